/* The simulated supply: 12 V as in the spec, which then rises to 15 V within 1 ms. */
#include "board.h"
#include "simulated_auxiliary.h"

static double supply = 12.0;
static int32_t sample;

int16_t board_read_auxiliary(void)
{
    return (int16_t)((supply * 200.0) + 0.5);
}

/* The plant's model is for 12 V, so a higher supply acts like a larger duty. */
double simulate_auxiliary(double input, double output)
{
    const double duty = input * supply / 12.0;
    (void)output;
    sample++;
    if ((sample > 400) && (sample <= 500)) {
        supply += 0.03;
    }
    return duty;
}
