/* Sensors and an actuator for a board that has none. They are connected to the plant from `bitloop export`.
 * For a real loop, replace this file with one that reads an ADC and sets a PWM. */
#include "board.h"
#include "names.h"

#include HEADER(PLANT)

static NAME(PLANT, _state_t) plant;

#ifdef AUXILIARY
#include "simulated_auxiliary.h"
#else
#define simulate_auxiliary(input, output) (input)
#endif

void board_start_converters(void)
{
    NAME(PLANT, _init)(&plant);
}

int16_t board_read_sensor(unsigned int sensor)
{
    return (int16_t)NAME(PLANT, _sense_of)(sensor, NAME(PLANT, _output_of)(&plant, sensor));
}

/* This takes the plant to the next sample, so it must be called once in each. */
void board_write_actuator(int16_t count)
{
    NAME(PLANT, _step)(&plant, simulate_auxiliary(NAME(PLANT, _actuate)(count), NAME(PLANT, _output)(&plant)));
}
