/* Counts, at each tick of the process's CPU clock, whether the running thread holds the GIL. */
#include <signal.h>
#include <stdatomic.h>
#include <sys/time.h>

int PyGILState_Check(void);

static atomic_long num_ticks, num_held;

static void on_tick(int signal_number) {
    (void)signal_number;
    num_ticks += 1;
    num_held += PyGILState_Check();
}

void start_sampling(void) {
    struct sigaction action = {.sa_handler = on_tick, .sa_flags = SA_RESTART};
    struct itimerval every_millisecond = {.it_interval.tv_usec = 1000, .it_value.tv_usec = 1000};
    sigaction(SIGPROF, &action, 0);
    setitimer(ITIMER_PROF, &every_millisecond, 0);
}

/* Returns the fraction of the CPU time during which the GIL was held. */
double stop_sampling(void) {
    struct itimerval never = {0};
    setitimer(ITIMER_PROF, &never, 0);
    return num_ticks ? (double)num_held / (double)num_ticks : 0;
}
