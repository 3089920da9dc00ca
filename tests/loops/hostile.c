/* Calls an export on a thread with STACK bytes of stack and every floating-point trap on. It reads events of COLUMNS
 * floats, and writes their results from one call for all, then from a call for each. The stack that was used goes to
 * stderr. With BY_NAME, fill.h puts an event's floats into its struct; without, they are the fifteen numbers. */
#define _GNU_SOURCE
#include <fenv.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>

#include "export.h"

#define MOST 2000
#define PAINT 0xA5
static export_result together[MOST], apart[MOST];
static size_t count;
static unsigned char stack[STACK] __attribute__((aligned(4096))), *top;

#ifdef BY_NAME
static export_input inputs[MOST];
#define ALL() export_reconstruct_all(count, inputs, together)
#define ONE() export_reconstruct(&inputs[i])
static void take(const float *row)
{
    export_input *input = &inputs[count];
    *input = export_not_measured;
#include "fill.h"
}
#else
static float in[15][MOST];
static int32_t ids[2][MOST];
#define EVENT(at) at in[0][i], at in[1][i], at in[2][i], at in[3][i], at ids[0][i], at in[5][i], at in[6][i], \
                  at in[7][i], at in[8][i], at ids[1][i], at in[10][i], at in[11][i], at in[12][i], at in[13][i], \
                  at in[14][i]
#define ALL() export_events(count, EVENT(&), together)
#define ONE() export_event(EVENT())
static void take(const float *row)
{
    for (int field = 0; field < 15; ++field)
        in[field][count] = row[field];
    ids[0][count] = row[4], ids[1][count] = row[9];
}
#endif

static void *work(void *failed)
{
    fenv_t before, after;
    size_t i = 0;
    top = (unsigned char *)&i;
    fesetround(FE_UPWARD);
    feenableexcept(FE_ALL_EXCEPT);
    fegetenv(&before);
    ALL();
    for (; i < count; ++i)
        apart[i] = ONE();
    fegetenv(&after);
    return memcmp(&before, &after, sizeof before) ? failed : NULL;
}

int main(void)
{
    pthread_attr_t attributes;
    pthread_t thread;
    void *failed;
    unsigned char *deepest = stack;
    for (float row[COLUMNS]; count < MOST && fread(row, sizeof row, 1, stdin); ++count)
        take(row);
    memset(together, PAINT, sizeof together);
    memset(stack, PAINT, sizeof stack);
    pthread_attr_init(&attributes);
    pthread_attr_setstack(&attributes, stack, sizeof stack);
    if (pthread_create(&thread, &attributes, work, &count) || pthread_join(thread, &failed) || failed)
        return 1;
    while (*deepest == PAINT)
        ++deepest;
    fprintf(stderr, "%ld %d\n", (long)(top - deepest), EXPORT_STACK_BYTES);
    fwrite(together, sizeof *together, count, stdout);
    fwrite(apart, sizeof *apart, count, stdout);
}
