NAME := pendulum
LOOP_FORMAT := q15
BOARD := mps2
MACHINE := mps2-an385
CPU_FLAGS := -mcpu=cortex-m3
LOG_COLUMNS := 4

include ../common/firmware.mk
