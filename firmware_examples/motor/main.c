/* Run the motor up to 300 rad/s, and then reverse it. */
#include "board.h"
#include "log.h"
#include "motor_q15.h"

#define SAMPLE_MICROSECONDS 1000u
#define SPEED(rad_per_s) (512 + (rad_per_s)) /* as the ADC's count */

static motor_q15_state_t controller;

/* With `counts` in the spec, the controller takes the ADC's count and returns the PWM's. */
static void on_sample(void)
{
    const int16_t setpoint = (log_sample() < 400) ? SPEED(300) : SPEED(-200);
    const int16_t measurement = board_read_sensor(0u);
    const int16_t duty = motor_q15_step(&controller, setpoint, measurement);
    board_write_actuator(duty);
    log_add((const int16_t[]){ setpoint, measurement, duty });
}

int main(void)
{
    board_init();
    board_start_converters();
    motor_q15_init(&controller);
    board_start_sampling(SAMPLE_MICROSECONDS, on_sample);
    log_print("setpoint,measurement,output", 800);
    board_stop();
    return 0;
}
