NAME := buck
LOOP_FORMAT := f32
BOARD := mps2
MACHINE := mps2-an386
CPU_FLAGS := -mcpu=cortex-m4 -mfpu=fpv4-sp-d16 -mfloat-abi=hard
LOG_COLUMNS := 4

include ../common/firmware.mk
