/* A timer interrupts the calling thread, which notes whether it has a team. Unlike a comparison of two timings, that
 * does not mistake a busy memory bus or a noisy machine for serial code. */
#include "bench/serial.h"
#include <math.h>
#include <omp.h>
#include <signal.h>
#include <time.h>
#include <unistd.h>

static volatile sig_atomic_t samples, alone;

static void take_sample(int signal_number)
{
    samples++;
    alone += !omp_in_parallel(); /* NOLINT(bugprone-signal-handler): it reads a variable of this thread */
}

double serial_fraction(void (*work)(void *data), void *data, int repeats)
{
    const struct sigaction action = {.sa_handler = take_sample, .sa_flags = SA_RESTART};
    struct sigevent event = {.sigev_notify = SIGEV_THREAD_ID, .sigev_signo = SIGALRM, ._sigev_un._tid = gettid()};
    timer_t timer;
    if (sigaction(SIGALRM, &action, NULL) || timer_create(CLOCK_MONOTONIC, &event, &timer)) return NAN;

    const struct timespec interval = {.tv_nsec = 200000};
    samples = 0;
    alone = 0;
    timer_settime(timer, 0, &(struct itimerspec){.it_interval = interval, .it_value = interval}, NULL);
    for (int i = 0; i < repeats; i++) work(data);
    timer_delete(timer);
    return alone / (double)samples;
}
