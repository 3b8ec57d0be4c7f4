/* Heat the block to 80 degC, and after seven minutes let it down to 60 degC.
 * If the sensor breaks, switch the heater off. */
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
    const int16_t demand = heater_q15_step(&controller, setpoint, measurement);

    /* On a reading that is not valid the controller holds its output, which would go on heating blindly.
     * bad_input stays set, so the heater stays off until the next reset. */
    const int16_t power = (controller.bad_input != 0u) ? 0 : demand;
    board_write_actuator(power);
    log_add((const int16_t[]){ setpoint, measurement, power });
}

int main(void)
{
    board_init();
    board_start_converters();
    heater_q15_init(&controller);
    board_start_sampling(SAMPLE_MICROSECONDS, on_sample);
    log_print("setpoint,measurement,output", MINUTES(16));
    board_stop();
    return 0;
}
