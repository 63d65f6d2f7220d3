#include "exec/doctor/cpus.h"

#include <string.h>

#include "config/text/quantity.h"
#include "exec/linux/files.h"
#include "exec/linux/threads.h"

#define CPU_FOLDER "/sys/devices/system/cpu"
#define IDLE_STATES_MAX 12
#define IDLE_LATENCY_TOLERATED_US 20

/* Frees the text. */
static struct cpu_list list_from(char *text)
{
    struct cpu_list cpus = {0};
    if (text)
        cpus_parse(text, &cpus);
    free(text);
    return cpus;
}

static bool is_shared(uint32_t cpu)
{
    struct cpu_list isolated;
    host_isolated_cpus(&isolated);
    cpu_set_t set = cpu_set_of(&isolated);
    return !CPU_ISSET(cpu, &set);
}

static bool has_sibling(uint32_t cpu)
{
    return list_from(file_read(CPU_FOLDER "/cpu%u/topology/thread_siblings_list", cpu)).count > 1;
}

static bool changes_speed(uint32_t cpu)
{
    char *governor = file_read(CPU_FOLDER "/cpu%u/cpufreq/scaling_governor", cpu);
    bool changes = governor && strcmp(governor, "performance") != 0;
    free(governor);
    return changes;
}

static bool sleeps_deeply(uint32_t cpu)
{
    for (uint32_t state = 0; state < IDLE_STATES_MAX; state++)
        if (file_number("", 0, CPU_FOLDER "/cpu%u/cpuidle/state%u/latency", cpu, state) >
                IDLE_LATENCY_TOLERATED_US &&
            file_number("", 0, CPU_FOLDER "/cpu%u/cpuidle/state%u/disable", cpu, state) == 0)
            return true;
    return false;
}

void examine_cpus(struct examination *examination)
{
    static const struct {
        const char *check;
        bool (*applies)(uint32_t cpu);
        const char *passed, *failed, *remedy;
    } traits[] = {
        {"isolation", is_shared, "the CPUs are isolated",
         "not isolated, so ordinary threads use their caches and interrupts take their time",
         "boot with isolcpus=managed_irq,domain,LIST and irqaffinity= the other CPUs, and name "
         "LIST in `cpus`"},
        {"smt", has_sibling, "no CPU shares its core",
         "sharing a core with an SMT sibling, whose load stretches every wcet",
         "boot with nosmt, or keep the siblings idle"},
        {"frequency", changes_speed, "no governor slows the CPUs",
         "scaled by a governor, so a job's time depends on the load before it",
         "cpupower frequency-set -g performance"},
        {"idle-states", sleeps_deeply, "no slow idle state is enabled",
         "using idle states that take over 20 us to leave",
         "add `tuning: {idle_latency: 10us}` to the system file; it holds only while mprx runs"},
    };
    for (size_t t = 0; t < COUNT_OF(traits); t++) {
        struct cpu_list affected = {0};
        for (uint32_t i = 0; i < examination->cpus->count; i++)
            if (traits[t].applies(examination->cpus->ids[i]))
                affected.ids[affected.count++] = examination->cpus->ids[i];
        char *list = cpus_text(&affected);
        if (affected.count)
            finding(examination, traits[t].check, GRADE_WARNING, traits[t].remedy, "CPU %s: %s",
                    list, traits[t].failed);
        else
            finding(examination, traits[t].check, GRADE_OK, NULL, "%s", traits[t].passed);
        free(list);
    }
}
