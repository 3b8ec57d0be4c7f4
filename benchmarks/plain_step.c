/* A PI controller with the blocks of the whole control step, as a firmware engineer would write it by hand.
 * benchmarks/blocks.py switches one block on, and gives the types and the constants in its header.
 * Signals run from -1 to 1. In fixed point, gains and sums have SHIFT more fraction bits than the signals.
 * It makes no attempt at what the generated C proves: that no arguments can cause an overflow.
 */
#if FLOATING
#define GAIN(x) ((wide_t)(x))
#define SIGNAL(x) ((wide_t)(x))
#define WIDEN(x) (x)
#define ROUNDED(x) (x)
#define TIMES(a, b) ((a) * (b))
#else
#define GAIN(x) ((int32_t)((x) * (1L << SHIFT) + ((x) < 0 ? -0.5 : 0.5)))
#define SIGNAL(x) ((int32_t)((x) * FULL_SCALE))
#define WIDEN(x) ((wide_t)(x) * (1L << SHIFT))
#define ROUNDED(x) (((x) + (1L << (SHIFT - 1))) >> SHIFT)
#define TIMES(a, b) ((wide_t)(a) * (b))
#endif
#define NARROW(x) ((work_t)ROUNDED(x))
#define CLAMP(x, low, high) ((x) > (high) ? (high) : (x) < (low) ? (low) : (x))

void NAME(init)(NAME(state_t) *s)
{
    const NAME(state_t) first = { .low = SIGNAL(-1), .high = SIGNAL(1), .kp = GAIN(KP), .ki = GAIN(KI) };
    *s = first;
}

/* The harness needs this function. It is not measured. */
void NAME(resume)(NAME(state_t) *s, signal_t r, signal_t y FEEDFORWARD_ARGUMENT, signal_t output)
{
    s->integral = WIDEN(output) - TIMES(GAIN(KP + KI), r - y);
}

signal_t NAME(step)(NAME(state_t) *s, signal_t setpoint, signal_t measurement FEEDFORWARD_ARGUMENT)
{
    work_t r = setpoint, y = measurement, low = SIGNAL(-1), high = SIGNAL(1), error;
    wide_t increment, integral, sum;

#if VALID
    if (!(y >= SIGNAL(-VALID_END) && y <= SIGNAL(VALID_END))) {
        s->bad_input = 1;
        return (signal_t)s->output;
    }
#endif
#if LOW_PASS || NOTCH || SETPOINT_RATE_LIMIT || SETPOINT_FILTER || FEEDFORWARD_TF
    if (!s->started) {
        s->started = 1;
        s->smooth = WIDEN(y);
        s->x1 = s->x2 = s->y1 = s->y2 = y;
    }
#endif
#if LOW_PASS
    s->smooth += TIMES(GAIN(SMOOTHING), y - NARROW(s->smooth));
    y = NARROW(s->smooth);
#endif
#if NOTCH
    {
        const work_t x = y;
        y = NARROW(TIMES(GAIN(B0), x) + TIMES(GAIN(B1), s->x1) + TIMES(GAIN(B2), s->x2)
                   + TIMES(GAIN(-A1), s->y1) + TIMES(GAIN(-A2), s->y2));
        s->x2 = s->x1;
        s->x1 = x;
        s->y2 = s->y1;
        s->y1 = y;
    }
#endif
#if SETPOINT_RATE_LIMIT
    {
        const work_t least = s->x1 - SIGNAL(SETPOINT_STEP), most = s->x1 + SIGNAL(SETPOINT_STEP);
        r = s->x1 = CLAMP(r, least, most);
    }
#endif
#if SETPOINT_FILTER
    s->smooth += TIMES(GAIN(SMOOTHING), r - NARROW(s->smooth));
    r = NARROW(s->smooth);
#endif

#if WRAP && FLOATING
    error = r - y;
    error = error >= 1 ? error - 2 : error < -1 ? error + 2 : error;
#elif WRAP
    error = (signal_t)((uint32_t)r - (uint32_t)y);
#else
    error = r - y;
#endif
#if DEADBAND
    error = error > SIGNAL(BAND) ? error - SIGNAL(BAND) : error < -SIGNAL(BAND) ? error + SIGNAL(BAND) : 0;
#endif

#if TUNABLE_GAIN
    s->error = error; /* for a bumpless tune */
    increment = TIMES(s->ki, error);
    sum = TIMES(s->kp, error);
#else
    increment = TIMES(GAIN(KI), error);
    sum = TIMES(GAIN(KP), error);
#endif
#if EXTERNAL_SATURATION
    if ((s->direction > 0 && increment > 0) || (s->direction < 0 && increment < 0)) {
        increment = 0;
    }
#endif
    integral = s->integral + increment;
#if INTEGRAL_LIMIT
    integral = CLAMP(integral, -WIDEN(SIGNAL(INTEGRAL_END)), WIDEN(SIGNAL(INTEGRAL_END)));
#endif
    sum += integral;
#if FEEDFORWARD
    sum += WIDEN(feedforward);
#endif
#if FEEDFORWARD_TF
    sum += TIMES(GAIN(FEED_GAIN), r) + TIMES(GAIN(FEED_SLOPE), r - s->x1);
    s->x1 = r;
#endif

#if ADJUSTABLE
    low = s->low;
    high = s->high;
#endif
#if OUTPUT_RATE_LIMIT
    if (s->output > low + SIGNAL(OUTPUT_STEP)) {
        low = s->output - SIGNAL(OUTPUT_STEP);
    }
    if (s->output < high - SIGNAL(OUTPUT_STEP)) {
        high = s->output + SIGNAL(OUTPUT_STEP);
    }
#endif
    {
        const wide_t demand = ROUNDED(sum);
        work_t output = (work_t)demand;
        if (demand > high) {
            output = high;
            integral = error < 0 ? integral : s->integral;
        } else if (demand < low) {
            output = low;
            integral = error > 0 ? integral : s->integral;
        }
        s->integral = integral;
#if VALID || OUTPUT_RATE_LIMIT
        s->output = output;
#endif
        return (signal_t)output;
    }
}
