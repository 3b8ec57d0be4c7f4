NAME := heater
LOOP_FORMAT := q15
BOARD := atmega328p
# In the emulator, the sensor's wire opens after this many seconds.
EMULATOR_FLAGS := -DSENSOR_OPENS_AT=900u

include ../common/firmware.mk
