/* Balance the pendulum, and move the cart 300 mm to each side of the middle. */
#include "board.h"
#include "log.h"
#include "pendulum_q15.h"

#define SAMPLE_MICROSECONDS 5000u
#define POSITION(millimetres) (20 * (millimetres)) /* as the encoder's count */

static pendulum_q15_state_t controller;

/* With `counts` in the spec, the controller takes the encoders' counts and returns the motor driver's. */
static void on_sample(void)
{
    const int16_t setpoint = (log_sample() < 1400) ? POSITION(300) : POSITION(-300);
    const int16_t position = board_read_sensor(0u);
    const int16_t angle = board_read_sensor(1u);
    const int16_t force = pendulum_q15_step(&controller, setpoint, position, angle);
    board_write_actuator(force);
    log_add((const int16_t[]){ setpoint, position, angle, force });
}

int main(void)
{
    board_init();
    board_start_converters();
    pendulum_q15_init(&controller);
    board_start_sampling(SAMPLE_MICROSECONDS, on_sample);
    log_print("setpoint,position,angle,output", 2800);
    board_stop();
    return 0;
}
