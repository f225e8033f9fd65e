#include "keeper/cgroup.hpp"

#include <fcntl.h>
#include <sys/epoll.h>

#include <algorithm>

#include "base/strings.hpp"
#include "os/cgroups.hpp"
#include "os/files.hpp"
#include "os/procfs.hpp"
#include "policies/share.hpp"

namespace brood::keeper {
namespace {

std::uint64_t count_in(const std::string& file, std::string_view key) {
  return os::number_after(os::read_small_file(file), key);
}

// Only those of this very cgroup: the plain files also count what happened below it.
std::string events_of(const std::string& cgroup, Resource resource) {
  return cgroup + (resource == Resource::memory ? "/memory.events.local" : "/pids.events.local");
}

std::uint64_t refusals_in(const std::string& cgroup, Resource resource) {
  return count_in(events_of(cgroup, resource), resource == Resource::memory ? "oom " : "max ");
}

}  // namespace

Result<> Cgroup::make(const std::string& top, TaskKey task, const Terms& terms) {
  constexpr int most_tries = 100;
  constexpr mode_t mode = 0755;
  std::string path = top;
  for (const Enclosure& enclosure : terms.enclosures) {
    path = os::resolve(path, os::cgroup_name_of(enclosure.node));
    enclosures_.emplace_back(enclosure.node, path);
  }
  path = os::resolve(path, os::cgroup_name_of(task));
  // Another keeper may remove an empty one just before the next is made in it.
  Result<> made = os::make_folders(path, mode);
  for (int tries = 1;
       !made && tries < most_tries && (made.error().code == ENOENT || made.error().code == ENODEV);
       ++tries)
    made = os::make_folders(path, mode);
  auto fd = made ? os::open_file(path, O_RDONLY | O_DIRECTORY) : fail(made.error());
  if (!fd) return fail(fd.error());
  fd_ = std::move(*fd);
  top_ = top;
  path_ = std::move(path);
  // Not `cpu`: within a job, it is nice that decides.
  for (const auto& [node, cgroup] : enclosures_) os::enable_controllers(cgroup, {"memory", "pids"});
  apply(terms);
  return {};
}

void Cgroup::remove() {
  fd_.reset();
  watched_.clear();
  changes_.reset();
  if (!path_.empty()) os::remove_cgroup(std::exchange(path_, {}), top_);
}

void Cgroup::apply(const Terms& terms) {
  if (path_.empty() || enclosures_.empty()) return;
  os::write_setting(enclosures_.front().second + "/cpu.weight",
                    std::to_string(policies::weight_of(terms.job_priority)));
  // A limit that was set after the start may be on a node that has no cgroup. Then it is sampled.
  std::vector<Resource> missed;
  for (const Enclosure& enclosure : terms.enclosures) {
    const auto found =
        std::ranges::find(enclosures_, enclosure.node, &std::pair<NodeId, std::string>::first);
    for (const Limit& limit : enclosure.limits) {
      const char* file = limit.resource == Resource::memory ? "/memory.max" : "/pids.max";
      if (found != enclosures_.end() &&
          os::write_setting(found->second + file, std::to_string(limit.amount))) {
        bind(enclosure.node, found->second, limit);
      } else {
        missed.push_back(limit.resource);
      }
    }
  }
  std::erase_if(enforced_,
                [&](Resource resource) { return std::ranges::count(missed, resource) > 0; });
}

void Cgroup::bind(NodeId node, const std::string& cgroup, Limit limit) {
  const Resource resource = limit.resource;
  if (std::ranges::count(enforced_, resource) == 0) enforced_.push_back(resource);
  const auto is_this = [&](const Bound& bound) {
    return bound.refusal.node == node && bound.refusal.resource == resource;
  };
  if (std::ranges::any_of(bounds_, is_this)) return;
  bounds_.push_back({{node, resource}, cgroup, refusals_in(cgroup, resource)});
  watch(events_of(cgroup, resource));
  if (resource == Resource::tasks) return watch(path_ + "/pids.events");
  os::write_setting(cgroup + "/memory.swap.max", "0");
  watch(path_ + "/memory.events");
}

void Cgroup::watch(const std::string& file) {
  if (!changes_) changes_.reset(::epoll_create1(EPOLL_CLOEXEC));
  auto fd = os::open_file(file, O_RDONLY);
  epoll_event event{EPOLLPRI, {}};
  if (fd && ::epoll_ctl(changes_.get(), EPOLL_CTL_ADD, fd->get(), &event) == 0)
    watched_.push_back(std::move(*fd));
}

// Older kernels count a refused fork where it was tried, and do not say whose limit it was.
std::optional<Refusal> Cgroup::nearest_full_of_tasks() const {
  std::optional<Refusal> fullest;
  std::uint64_t least_room = UINT64_MAX;
  for (const Bound& bound : bounds_) {
    if (bound.refusal.resource != Resource::tasks) continue;
    const std::uint64_t most = count_in(bound.cgroup + "/pids.max", "");
    const std::uint64_t peak = std::max(count_in(bound.cgroup + "/pids.peak", ""),
                                        count_in(bound.cgroup + "/pids.current", ""));
    const std::uint64_t room = most - std::min(most, peak);
    if (room <= least_room) fullest = bound.refusal;
    least_room = std::min(least_room, room);
  }
  return fullest;
}

std::optional<Refusal> Cgroup::find_refusal() {
  constexpr std::size_t enough = 512;
  for (const os::Fd& fd : watched_) os::read_at(fd.get(), 0, enough);  // Or it would stay ready.
  if (path_.empty()) return std::nullopt;
  const auto refusing = std::find_if(bounds_.rbegin(), bounds_.rend(), [&](const auto& bound) {
    return refusals_in(bound.cgroup, bound.refusal.resource) > bound.refusals_before;
  });
  if (refusing != bounds_.rend()) return refusing->refusal;
  return !bounds_.empty() && count_in(path_ + "/pids.events", "max ") > 0 ? nearest_full_of_tasks()
                                                                          : std::nullopt;
}

bool Cgroup::had_oom_kill() const {
  return !path_.empty() && count_in(path_ + "/memory.events", "oom_kill ") > 0;
}

bool Cgroup::kill() const {
  return !path_.empty() && os::write_setting(path_ + "/cgroup.kill", "1");
}

bool Cgroup::freeze(bool frozen) const {
  return !path_.empty() && os::write_setting(path_ + "/cgroup.freeze", frozen ? "1" : "0");
}

Duration Cgroup::cpu_time() const {
  return path_.empty() ? Duration::zero() : os::cpu_time_of_cgroup(path_);
}

Duration Cgroup::cpu_wait() const {
  constexpr std::string_view key = "total=";
  const std::string pressure = path_.empty() ? "" : os::read_small_file(path_ + "/cpu.pressure");
  return duration_of(os::number_after(
      std::string_view(pressure).substr(std::min(pressure.size(), pressure.find(key))), key));
}

}  // namespace brood::keeper
