/* The simulated current sensor. The winding's inductance is left out, because it acts within a sample. */
#include "board.h"
#include "simulated_auxiliary.h"

#define OHMS 2.0
#define VOLTS_PER_RAD_PER_S 0.025

static double amperes;

int16_t board_read_auxiliary(void)
{
    return (int16_t)(amperes * 100.0);
}

double simulate_auxiliary(double input, double output)
{
    amperes = (input - (VOLTS_PER_RAD_PER_S * output)) / OHMS;
    return input;
}
