#include "log.h"

#include "board.h"
#include "print.h"

/* LOG_BYTES, the memory for the queue without any padding, comes from the board's makefile. */
#define LOG_ROWS (LOG_BYTES / (4u + (2u * LOG_COLUMNS)))

static volatile struct {
    int32_t sample;
    int16_t values[LOG_COLUMNS];
} rows[LOG_ROWS];

/* Each index has one writer, and a type that the processor reads in one access. So no lock is needed. */
static volatile uint_fast8_t head, tail;
static int32_t taken;

static uint_fast8_t after(uint_fast8_t index)
{
    return (uint_fast8_t)((index + 1u) % LOG_ROWS);
}

int32_t log_sample(void)
{
    return taken;
}

void log_add(const int16_t values[LOG_COLUMNS])
{
    if (after(head) != tail) {
        rows[head].sample = taken;
        for (unsigned int i = 0u; i < LOG_COLUMNS; i++) {
            rows[head].values[i] = values[i];
        }
        head = after(head);
    }
    if (taken < INT32_MAX) {
        taken++;
    }
}

void log_print(const char *headings, int32_t samples)
{
    print_text("sample,");
    print_text(headings);
    print_text("\n");
    for (;;) {
        while (tail == head) {
            board_sleep();
        }
        if (rows[tail].sample >= samples) {
            return;
        }
        print_number(rows[tail].sample);
        for (unsigned int i = 0u; i < LOG_COLUMNS; i++) {
            print_text(",");
            print_number(rows[tail].values[i]);
        }
        print_text("\n");
        tail = after(tail);
    }
}
