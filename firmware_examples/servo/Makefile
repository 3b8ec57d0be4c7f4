NAME := servo
LOOP_FORMAT := q15
LOG_COLUMNS := 5
BOARD := mps2
MACHINE := mps2-an385
CPU_FLAGS := -mcpu=cortex-m3

include ../common/firmware.mk
