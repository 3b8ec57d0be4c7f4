/* Start the converter softly, and hold 3.3 V. */
#include "board.h"
#include "buck_f32.h"
#include "log.h"

#define SAMPLE_MICROSECONDS 10u
#define VOLTS_PER_COUNT (6.6f / 4095.0f)
#define PWM_STEPS 16000.0f
#define TARGET 2048 /* 3.3 V as the ADC's count, so that an error of zero can be measured */
#define SOFT_START 8 /* counts for each sample */

static buck_f32_state_t controller;
static int16_t ramp;

/* A float controller works in volts and duty. The step is split, so that the duty is set as early as can be. */
static void on_sample(void)
{
    const int16_t count = board_read_sensor(0u);
    const float setpoint = (float)ramp * VOLTS_PER_COUNT;
    const float measurement = (float)count * VOLTS_PER_COUNT;
    const int16_t duty = (int16_t)((buck_f32_output(&controller, setpoint, measurement) * PWM_STEPS) + 0.5f);
    board_write_actuator(duty);
    buck_f32_update(&controller, setpoint, measurement);
    log_add((const int16_t[]){ ramp, count, duty });
    if (ramp < TARGET) {
        ramp = (int16_t)(ramp + SOFT_START);
    }
}

int main(void)
{
    board_init();
    board_start_converters();
    buck_f32_init(&controller);
    board_start_sampling(SAMPLE_MICROSECONDS, on_sample);
    log_print("setpoint,measurement,output", 800);
    board_stop();
    return 0;
}
