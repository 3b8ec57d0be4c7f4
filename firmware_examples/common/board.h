/* What the examples need from a board. To support another board, write a file with these functions. */
#ifndef BOARD_H
#define BOARD_H

#include <stdint.h>

/* Start the clock, and the serial port at 115200 baud, 8N1. */
void board_init(void);

/* From now on, call on_sample from a timer's interrupt at this period. */
void board_start_sampling(uint32_t microseconds, void (*on_sample)(void));

/* Sleep until the next interrupt. */
void board_sleep(void);

/* Stop permanently, once the last byte has been sent. An emulator exits. */
void board_stop(void);

/* The serial port. The first waits for a byte, and the second waits until it can send. */
unsigned char board_read_byte(void);
void board_write_byte(unsigned char byte);

/* The sensors and the actuator, in the `counts` of the spec. The sensors are numbered from 0, in the order of
 * the spec's measurements. The actuator starts switched off. */
void board_start_converters(void);
int16_t board_read_sensor(unsigned int sensor);
void board_write_actuator(int16_t count);

/* A sensor that is not in the spec, because the loop does not control it: the buck's input voltage, or the
 * motor's current. The example's main.c says what a count stands for. */
int16_t board_read_auxiliary(void);

#endif
