/* The command's signal handlers. */
#include "host/cli/signals.h"
#include <pthread.h>
#include <signal.h>
#include <stdbool.h>

static const gradrec_writer *volatile watched;
static pthread_t main_thread;
static sigset_t mask_before_holding;

static void die_of(int signal_number)
{
    /* Only the main thread can hold signals back. A fault, though, belongs to the thread that has it. */
    if (signal_number != SIGBUS && !pthread_equal(pthread_self(), main_thread)) {
        pthread_kill(main_thread, signal_number);
        return;
    }
    gradrec_writer_abandon(watched);
    sigaction(signal_number, &(struct sigaction){.sa_handler = SIG_DFL}, NULL);
    raise(signal_number);
}

void signals_watch(const gradrec_writer *writer)
{
    static const int fatal[] = {SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGPIPE, SIGBUS};
    const struct sigaction action = {.sa_handler = die_of};
    watched = writer;
    main_thread = pthread_self();
    for (size_t i = 0; i < sizeof fatal / sizeof *fatal; i++) {
        struct sigaction before;
        const bool by_default = !sigaction(fatal[i], NULL, &before) && before.sa_handler == SIG_DFL;
        if (by_default) sigaction(fatal[i], &action, NULL); /* under nohup, SIGHUP stays ignored */
    }
    signal(SIGXFSZ, SIG_IGN); /* a size limit then fails the write, like a full disk */
}

void signals_hold(void)
{
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &mask_before_holding);
}

void signals_release(void)
{
    watched = NULL;
    pthread_sigmask(SIG_SETMASK, &mask_before_holding, NULL);
}
