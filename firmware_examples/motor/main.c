/* Run the motor up to 300 rad/s, and then reverse it, with at most 3 A in its winding. */
#include "board.h"
#include "log.h"
#include "motor_q15.h"

#define SAMPLE_MICROSECONDS 1000u
#define SPEED(rad_per_s) (512 + (rad_per_s)) /* as the ADC's count */
#define MOST_CURRENT 300 /* in counts of 10 mA */
#define DUTY_FOR(current) (((current) * 341) / 256) /* 10 mA through 2 ohm need 20 mV: 4/3 of a PWM count */

static motor_q15_state_t controller;
static int16_t duty;

/* With `counts` in the spec, the controller takes the ADC's count and returns the PWM's. */
static void on_sample(void)
{
    const int16_t setpoint = (log_sample() < 400) ? SPEED(300) : SPEED(-200);
    const int16_t measurement = board_read_sensor(0u);
    const int16_t current = board_read_auxiliary();

    /* The duty may change only by as much as takes the current to its limit. Anti-windup follows these limits. */
    motor_q15_limit(&controller, (int16_t)(duty + DUTY_FOR(-MOST_CURRENT - current)),
                    (int16_t)(duty + DUTY_FOR(MOST_CURRENT - current)));
    duty = motor_q15_step(&controller, setpoint, measurement);
    board_write_actuator(duty);
    log_add((const int16_t[]){ setpoint, measurement, duty, current });
}

int main(void)
{
    board_init();
    board_start_converters();
    motor_q15_init(&controller);
    board_start_sampling(SAMPLE_MICROSECONDS, on_sample);
    log_print("setpoint,measurement,output,current", 800);
    board_stop();
    return 0;
}
