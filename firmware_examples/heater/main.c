/* Heat the block to 60 K above the room, and after seven minutes let it down to 40 K. */
#include "board.h"
#include "heater_q15.h"
#include "log.h"

#define SAMPLE_MICROSECONDS 500000u
#define MINUTES(minutes) (120 * (minutes)) /* in samples */
#define RISE(kelvin) (8 * (kelvin)) /* as the ADC's count */

static heater_q15_state_t controller;

static void on_sample(void)
{
    const int16_t setpoint = (log_sample() < MINUTES(7)) ? RISE(60) : RISE(40);
    const int16_t measurement = board_read_sensor(0u);
    const int16_t power = heater_q15_step(&controller, setpoint, measurement);
    board_write_actuator(power);
    log_add((const int16_t[]){ setpoint, measurement, power });
}

int main(void)
{
    board_init();
    board_start_converters();
    heater_q15_init(&controller);
    board_start_sampling(SAMPLE_MICROSECONDS, on_sample);
    log_print("setpoint,measurement,output", MINUTES(14));
    board_stop();
    return 0;
}
