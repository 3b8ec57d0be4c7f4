/* Step the current to 2 A, which takes two samples, and then to -6 A, which the bridge's voltage limits. */
#include "board.h"
#include "current_q31.h"
#include "log.h"

#define SAMPLE_MICROSECONDS 100u
#define CURRENT(milliamperes) (2048 + ((milliamperes) / 5)) /* as the ADC's count */

static current_q31_state_t controller;

/* The PWM takes the duty at the start of its next period: that is the spec's compute_delay of 1. */
static void on_sample(void)
{
    const int16_t setpoint = (log_sample() < 100) ? CURRENT(2000) : CURRENT(-6000);
    const int16_t measurement = board_read_sensor(0u);
    const int16_t duty = (int16_t)current_q31_step(&controller, setpoint, measurement); /* 0 to 3600 */
    board_write_actuator(duty);
    log_add((const int16_t[]){ setpoint, measurement, duty });
}

int main(void)
{
    board_init();
    board_start_converters();
    current_q31_init(&controller);
    board_start_sampling(SAMPLE_MICROSECONDS, on_sample);
    log_print("setpoint,measurement,output", 300);
    board_stop();
    return 0;
}
