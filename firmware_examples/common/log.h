/* A queue that carries samples from the timer's interrupt to the serial port. */
#ifndef LOG_H
#define LOG_H

#include <stdint.h>

/* For the interrupt: the number of the current sample, from 0. */
int32_t log_sample(void);

/* For the interrupt: queue the current sample's values, and go on to the next sample. LOG_COLUMNS comes from
 * the example's Makefile. This never waits, so the row is lost if the queue is full. */
void log_add(const int16_t values[LOG_COLUMNS]);

/* For the main loop: print the rows as CSV as they come, until `samples` have been taken. `headings` names the
 * values, with commas between them. */
void log_print(const char *headings, int32_t samples);

#endif
