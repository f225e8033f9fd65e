#include "keeper/tuner.hpp"

#include <fcntl.h>
#include <sys/resource.h>
#include <sys/syscall.h>

#include "base/strings.hpp"
#include "os/files.hpp"
#include "os/procfs.hpp"
#include "policies/share.hpp"

namespace brood::keeper {
namespace {

// The first CPU that shares this with it names them all.
unsigned first_sharer(unsigned cpu, const char* file, unsigned otherwise) {
  const std::string list =
      os::read_small_file("/sys/devices/system/cpu/cpu" + std::to_string(cpu) + file);
  const auto cpus = parse_cpu_list(trim(list));
  return cpus ? cpus->front() : otherwise;
}

std::vector<unsigned> choose_cpus(const std::string& affinity) {
  if (auto listed = parse_cpu_list(affinity)) return std::move(*listed);
  cpu_set_t allowed{};
  ::sched_getaffinity(0, sizeof allowed, &allowed);
  std::vector<policies::Cpu> cpus;
  for (unsigned cpu = 0; cpu < CPU_SETSIZE; ++cpu) {
    if (CPU_ISSET(cpu, &allowed))
      cpus.push_back({cpu, first_sharer(cpu, "/topology/thread_siblings_list", cpu),
                      first_sharer(cpu, "/cache/index3/shared_cpu_list", 0)});
  }
  return policies::cpus_of_group(affinity, cpus);
}

// Best effort for all, from the last level to the first. Real time could starve the supervisor.
bool set_class(int thread, WorkClass work_class) {
  constexpr int who_is_a_thread = 1;
  constexpr int best_effort = 2 << 13;
  constexpr std::array levels{7, 4, 0};
  const sched_param none{};
  return ::sched_setscheduler(thread, work_class == WorkClass::batch ? SCHED_BATCH : SCHED_OTHER,
                              &none) == 0 &&
         ::syscall(SYS_ioprio_set, who_is_a_thread, thread,
                   best_effort | levels.at(static_cast<std::size_t>(work_class))) == 0;
}

bool set_protection(int thread, bool is_protected) {
  const std::string_view score = is_protected ? "-500" : "0";
  if (thread != 0) return os::write_setting(os::proc_path(thread, "oom_score_adj"), score);
  const os::Fd file(::open("/proc/self/oom_score_adj", O_WRONLY | O_CLOEXEC));
  return file && ::write(file.get(), score.data(), score.size()) >= 0;
}

}  // namespace

Tuner::Tuner(const Tuning& tuning, std::optional<int> nice, bool restricted)
    : tuning_(tuning),
      nice_(tuning.priority ? policies::nice_of(*tuning.priority) : nice),
      restricted_(restricted) {
  if (tuning.affinity.empty()) return;
  for (const unsigned cpu : choose_cpus(tuning.affinity)) CPU_SET(cpu, &cpus_);
}

void Tuner::apply_to(int thread, Faults& faults) const {
  // A thread that has ended meanwhile is no fault.
  const auto note = [](int& fault, bool applied) {
    if (!applied && errno != ESRCH && errno != ENOENT) fault = errno;
  };
  if (tuning_.work_class) note(faults.work_class, set_class(thread, *tuning_.work_class));
  if (nice_)
    note(faults.priority, ::setpriority(PRIO_PROCESS, static_cast<id_t>(thread), *nice_) == 0);
  if (!tuning_.affinity.empty())
    note(faults.affinity, ::sched_setaffinity(thread, sizeof cpus_, &cpus_) == 0);
  if (tuning_.is_protected == true && restricted_) {
    faults.protection = EPERM;
  } else if (tuning_.is_protected) {
    note(faults.protection, set_protection(thread, *tuning_.is_protected));
  }
}

void Tuner::apply_to_tree(Faults& faults) const {
  for (const os::ProcessStatus& process : os::descendants_of(::getpid())) {
    for (const int thread : os::threads_of(process.pid)) apply_to(thread, faults);
  }
}

void Tuner::apply_to_session() const {
  if (nice_) os::write_setting("/proc/self/autogroup", std::to_string(*nice_));
}

std::vector<std::string> Tuner::describe(const Faults& faults) const {
  std::vector<std::string> notes;
  const auto add = [&](int fault, const std::string& what) {
    if (fault != 0) notes.push_back(what + ": " + os::error_text(fault));
  };
  if (tuning_.priority)
    add(faults.priority,
        "the CPU share of `priority` (nice " + std::to_string(nice_.value_or(0)) + ")");
  add(faults.work_class, "`class`");
  if (faults.affinity != 0)
    notes.push_back("`affinity` " + tuning_.affinity + ": none of those CPUs can be used here");
  add(faults.protection, "`protected`");
  return notes;
}

}  // namespace brood::keeper
