#include "config/machine_check.hpp"

#include <linux/capability.h>
#include <sched.h>
#include <sys/resource.h>
#include <sys/syscall.h>

#include <set>

#include "base/quantities.hpp"
#include "os/accounts.hpp"
#include "os/files.hpp"
#include "os/procfs.hpp"
#include "policies/admission.hpp"
#include "policies/share.hpp"

namespace brood::config {
namespace {

bool has_capability(unsigned capability) {
  __user_cap_header_struct header{_LINUX_CAPABILITY_VERSION_3, 0};
  std::array<__user_cap_data_struct, 2> sets{};
  return ::syscall(SYS_capget, &header, sets.data()) == 0 &&
         (sets[0].effective & (1U << capability)) != 0;
}

bool may_have_nice(int nice) {
  rlimit limit{};
  ::getrlimit(RLIMIT_NICE, &limit);
  return nice >= ::getpriority(PRIO_PROCESS, 0) ||
         static_cast<rlim_t>(20 - nice) <= limit.rlim_cur || has_capability(CAP_SYS_NICE);
}

bool has_any_of(const std::vector<unsigned>& cpus) {
  return std::ranges::any_of(cpus, [](unsigned cpu) {
    return os::exists("/sys/devices/system/cpu/cpu" + std::to_string(cpu));
  });
}

void check_settings(const Settings& settings, const Account& self,
                    std::set<std::string>& warnings) {
  const Tuning tuning = settings.host.empty() ? settings.tuning : Tuning{};
  if (tuning.priority && !may_have_nice(policies::nice_of(*tuning.priority))) {
    warnings.insert("`priority: " + std::to_string(*tuning.priority) +
                    "` orders queues, but without CAP_SYS_NICE its CPU share is not applied");
  }
  if (tuning.is_protected == true && !has_capability(CAP_SYS_RESOURCE))
    warnings.insert("without CAP_SYS_RESOURCE, `protected` is not applied");
  if (const auto cpus = parse_cpu_list(tuning.affinity); cpus && !has_any_of(*cpus)) {
    warnings.insert("this machine has no CPU " + tuning.affinity +
                    ", so `affinity` is not applied");
  }
  if (settings.dump && os::read_small_file("/proc/sys/kernel/core_pattern").starts_with('|')) {
    warnings.insert("this machine hands core files to a program, so `dump` cannot keep them");
  }
  if (settings.user.empty() && settings.group.empty()) return;
  const auto identity = os::identity_of(Persona{settings.user, settings.group, self});
  if (!identity) {
    warnings.insert(identity.error().message);
  } else if (self.uid != 0 && (identity->uid != self.uid || identity->gid != self.gid)) {
    warnings.insert("`user` and `group` need a supervisor that runs as root");
  }
}

}  // namespace

void check_against_machine(const Config& config, Diagnostics& diagnostics) {
  const Account self = os::own_account();
  const std::uint64_t memory =
      os::number_after(os::read_small_file("/proc/meminfo"), "MemTotal:") * 1024;
  for (const JobSpecPtr& job : config.all()) {
    std::set<std::string> warnings;
    std::set<const Settings*> seen;
    for_each_spec(*job->root, [&](const Spec& spec) {
      if (seen.insert(spec.settings.get()).second) check_settings(*spec.settings, self, warnings);
    });
    if (const auto grant = policies::admit(*job, {}, config.queues, {});
        !grant && !job->is_service()) {
      warnings.insert("this job will be rejected: it " + grant.error().message);
    }
    if (job->memory_estimate > memory)
      warnings.insert("this job will stay queued: the machine has only " + format_size(memory) +
                      " of memory");
    for (const std::string& warning : warnings)
      diagnostics.warning(config.name_marks.at(job->root->name), warning);
  }
}

}  // namespace brood::config
