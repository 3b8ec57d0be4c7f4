/* Heat the block to 80 degC, and after seven minutes let it down to 60 degC. */
#include "board.h"
#include "heater_q15.h"
#include "log.h"

#define SAMPLE_MICROSECONDS 500000u
#define MINUTES(minutes) (120 * (minutes)) /* in samples */
#define CELSIUS(degrees) (8 * (degrees)) /* as the ADC's count */

static heater_q15_state_t controller;

static void on_sample(void)
{
    const int16_t setpoint = (log_sample() < MINUTES(7)) ? CELSIUS(80) : CELSIUS(60);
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
