TOOLS ?= avr-
HOST_CC ?= gcc
BOARD_FLAGS := -mmcu=atmega328p -DLOG_BYTES=160u -T$(COMMON)/atmega328p/link.ld
BOARD_FILES := $(addprefix $(COMMON)/atmega328p/,startup.S board.c link.ld)
CONVERTER_FILES :=

EMULATOR_FILES := $(BUILD)/emulator
EMULATE := $(BUILD)/emulator
EMULATE_HIL := $(BUILD)/emulator --pty

$(BUILD)/emulator: $(COMMON)/atmega328p/emulator.c $(RIG)/$(NAME)_plant.c $(COMMON)/names.h
	$(HOST_CC) -std=c99 -O2 -Wall -Wextra -Werror -DPLANT=$(NAME)_plant \
	    -DPLANT_MACROS=$(shell echo $(NAME) | tr a-z A-Z)_PLANT $(EMULATOR_FLAGS) -I$(COMMON) -I$(RIG) \
	    $(filter %.c,$^) -lsimavr -o $@
