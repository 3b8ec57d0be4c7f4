NAME := motor
LOOP_FORMAT := q15
BOARD := nrf51
MACHINE := microbit
CPU_FLAGS := -mcpu=cortex-m0
LOG_COLUMNS := 4

include ../common/firmware.mk
