#include "keeper/premises.hpp"

#include <fcntl.h>

#include <algorithm>

#include "keeper/core.hpp"
#include "os/clock.hpp"
#include "os/credentials.hpp"
#include "os/files.hpp"
#include "os/trees.hpp"

namespace brood::keeper {
namespace {

void add_detail(TaskReport& report, const std::string& detail) {
  report.detail += (report.detail.empty() ? "" : "; ") + detail;
}

}  // namespace

Premises::Premises(const os::StateFolder& folder, const Start& start)
    : folder_(folder),
      task_(start.key()),
      identity_(start.identity),
      setup_(folder, task_, identity_),
      dir_(start.launch.dir),
      nice_(start.launch.nice),
      core_name_(start.launch.core_name),
      started_(os::wall_now()),
      has_files_(std::ranges::count(start.launch.environment, EnvRule::Kind::text_file,
                                    &EnvRule::kind) > 0) {}

Result<Surroundings> Premises::prepare(const Start& start) {
  const Launch& launch = start.launch;
  if (!launch.temp_folder.empty()) {
    auto made =
        folder_.make_users_folder(os::resolve(folder_.path(), launch.temp_folder), identity_);
    if (!made) return fail("TMPDIR", made.error());
    temp_folder_ = std::move(*made);
  }
  auto environment = setup_.build_environment(launch, temp_folder_);
  if (!environment) return fail(environment.error());
  if (launch.syncs) {
    // Now, since the task may rename or remove it.
    auto dir =
        os::as_user(identity_, [this] { return os::open_file(dir_, O_RDONLY | O_DIRECTORY); });
    if (!dir) return fail("sync", dir.error());
    synced_dir_ = std::move(*dir);
  }
  if (const auto made =
          start.cgroup.empty() ? Result<>() : cgroup_.make(start.cgroup, task_, launch.terms);
      !made)
    cgroup_fault_ = "a cgroup: " + made.error().message;
  Surroundings surroundings{std::move(*environment), dir_, launch.umask, start.open_files};
  surroundings.identity = identity_;
  surroundings.rlimits = launch.rlimits;
  surroundings.dumps = !core_name_.empty();
  surroundings.cgroup = cgroup_.fd();
  if (launch.terms.tuning != Tuning{} || nice_) surroundings.tuner = retune(launch.terms);
  return surroundings;
}

std::shared_ptr<const Tuner> Premises::retune(const Terms& terms) {
  auto tuner =
      std::make_shared<const Tuner>(terms.tuning, nice_, identity_ && identity_->restricted);
  tuner->apply_to_session();
  cgroup_.apply(terms);
  return tuner;
}

void Premises::keep_core_file(TaskReport& report, int pid) const {
  const auto kept =
      folder_.make_users_folder(folder_.cores(), identity_)
          .and_then([&](const std::string& folder) {
            std::string path = os::resolve(folder, core_name_);
            return keep_core({pid, report.signal.value_or(0), dir_, started_}, identity_, path)
                .map([&] { return path; });
          });
  report.core_file = kept.value_or("");
  add_detail(report, kept ? "its core file was kept" : kept.error().message);
}

void Premises::clear_away(TaskReport& report, int pid, bool dumped_core) {
  report.usage.cpu = std::max(report.usage.cpu, cgroup_.cpu_time());
  report.usage.cpu_wait = std::max(report.usage.cpu_wait, cgroup_.cpu_wait());
  const bool is_refused = report.reading && report.reading->refusal;
  if (!is_refused && cgroup_.had_oom_kill())
    add_detail(report, "the kernel killed a process of it, being out of memory");
  if (!cgroup_fault_.empty()) report.unapplied.push_back(cgroup_fault_);
  cgroup_.remove();
  if (dumped_core && !core_name_.empty()) keep_core_file(report, pid);
  if (has_files_) std::ignore = os::remove_tree(folder_.keeper_files(task_));
  if (synced_dir_ && report.ending == TaskReport::Ending::finished &&
      ::syncfs(synced_dir_.get()) != 0) {
    report.ending = TaskReport::Ending::lost;
    report.detail = os::system_failure("cannot sync", dir_).value().message;
  }
}

}  // namespace brood::keeper
