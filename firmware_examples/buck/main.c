/* Start the converter softly, and hold 3.3 V at any input voltage. */
#include "board.h"
#include "buck_f32.h"
#include "log.h"

#define SAMPLE_MICROSECONDS 10u
#define VOLTS_PER_COUNT (6.6f / 4095.0f)
#define PWM_STEPS 16000.0f
#define TARGET 2048 /* 3.3 V as the ADC's count, so that an error of zero can be measured */
#define NOMINAL_SUPPLY 2400.0f /* the 12 V of the design, in counts of 5 mV */

static buck_f32_state_t controller;

/* A float controller works in volts and duty. The step is split, so that the duty is set as early as can be. */
static void on_sample(void)
{
    const int16_t count = board_read_sensor(0u);
    const float setpoint = (float)TARGET * VOLTS_PER_COUNT; /* the controller ramps up to it */
    const float measurement = (float)count * VOLTS_PER_COUNT;
    const int16_t duty = (int16_t)((buck_f32_output(&controller, setpoint, measurement) * PWM_STEPS) + 0.5f);
    const int16_t supply = board_read_auxiliary();
    board_write_actuator(duty);
    buck_f32_update(&controller, setpoint, measurement);

    /* The plant's gain grows with the input voltage. This keeps the loop's gain, and so its margins. */
    buck_f32_tune(&controller, NOMINAL_SUPPLY / (float)((supply > 0) ? supply : 1));
    log_add((const int16_t[]){ TARGET, count, duty, supply });
}

int main(void)
{
    board_init();
    board_start_converters();
    buck_f32_init(&controller);
    board_start_sampling(SAMPLE_MICROSECONDS, on_sample);
    log_print("setpoint,measurement,output,supply", 800);
    board_stop();
    return 0;
}
