/* The sensor and the actuator of a board that has neither: they lead to the plant from `bitloop export`.
 * For a real loop, replace this file with one that reads an ADC and sets a PWM. */
#include "board.h"
#include "names.h"

#include HEADER(PLANT)

static NAME(PLANT, _state_t) plant;

void board_start_converters(void)
{
    NAME(PLANT, _init)(&plant);
}

int16_t board_read_sensor(unsigned int sensor)
{
    (void)sensor;
    return (int16_t)NAME(PLANT, _sense)(NAME(PLANT, _output)(&plant));
}

/* This takes the plant to the next sample, so it must be called once in each. */
void board_write_actuator(int16_t code)
{
    NAME(PLANT, _step)(&plant, NAME(PLANT, _actuate)(code));
}
