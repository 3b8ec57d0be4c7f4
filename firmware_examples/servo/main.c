/* Turn the shaft to 40 rad, and then back to 30 rad. */
#include "board.h"
#include "log.h"
#include "servo_q15.h"

#define SAMPLE_MICROSECONDS 100u
#define FAR SERVO_Q15_SETPOINT_FROM_PHYSICAL(40.0)
#define BACK SERVO_Q15_SETPOINT_FROM_PHYSICAL(30.0)

static servo_q15_state_t controller;

/* One call runs the current loop, and the speed and position loops when they are due. */
static void on_sample(void)
{
    const int16_t setpoint = (log_sample() < 5000) ? FAR : BACK;
    const int16_t position = board_read_sensor(0u);
    const int16_t speed = board_read_sensor(1u);
    const int16_t current = board_read_sensor(2u);
    const int16_t duty = servo_q15_step(&controller, setpoint, position, speed, current);
    board_write_actuator(duty);
    log_add((const int16_t[]){ setpoint, position, speed, current, duty });
}

int main(void)
{
    board_init();
    board_start_converters();
    servo_q15_init(&controller);
    board_start_sampling(SAMPLE_MICROSECONDS, on_sample);
    log_print("setpoint,position,speed,current,output", 10000);
    board_stop();
    return 0;
}
