# What the Cortex-M boards share. The example's Makefile sets CPU_FLAGS and MACHINE.
TOOLS ?= arm-none-eabi-
BOARD_FLAGS := -mthumb $(CPU_FLAGS) -DLOG_BYTES=10240u $(if $(wildcard auxiliary.c),-DAUXILIARY) \
    -T$(COMMON)/$(BOARD)/memory.ld -T$(COMMON)/cortex_m/sections.ld
BOARD_FILES := $(wildcard $(COMMON)/cortex_m/* $(COMMON)/$(BOARD)/*)
CONVERTER_FILES := $(COMMON)/simulated_converters.c $(wildcard auxiliary.c) $(RIG)/$(NAME)_plant.c

QEMU := qemu-system-arm -M $(MACHINE) -display none -monitor none -no-reboot
# With -icount the timers count instructions, one a nanosecond, so a busy PC cannot make the loop miss a sample.
EMULATE := $(QEMU) -icount shift=0,sleep=off -serial stdio -kernel
EMULATE_HIL := $(QEMU) -serial pty -kernel
