#include "daemon/janitor.hpp"

#include <cstdio>

#include "daemon/report.hpp"
#include "os/files.hpp"
#include "os/trees.hpp"

namespace brood::daemon {
namespace {

constexpr std::string_view bin_prefix = "gone-";

}  // namespace

Janitor::Janitor(loop::Loop& loop, const os::StateFolder& folder, Recorder& recorder)
    : folder_(folder), recorder_(recorder), remover_(loop) {
  if (!os::list_folder(folder.temp()).empty()) empty_the_bin();
}

void Janitor::prune_after(const family::JobEnded& ended) {
  to_prune_[{ended.job.name, ended.submitter}] = ended.spec->retention.keep;
  if (!pruning_) prune();
}

// One at a time, so that a thousand runs that end together take one pass and not a thousand.
void Janitor::prune() {
  pruning_ = !to_prune_.empty();
  if (!pruning_) return;
  const auto next = to_prune_.extract(to_prune_.begin());
  recorder_.use_store(
      [job = next.key(), keep = next.mapped()](store::Store& store) {
        return store.prune(job.first, job.second, keep, os::wall_now());
      },
      [this](const Result<>& pruned) {
        if (!pruned) report("cannot remove old runs: " + pruned.error().message);
        prune();
      });
}

void Janitor::remove_temp(const std::string& folder) {
  const std::string name = std::string(bin_prefix) +
                           std::to_string(os::mono_now().time_since_epoch().count()) + "-" +
                           std::string(os::file_name_of(folder));
  if (::rename(os::resolve(folder_.path(), folder).c_str(),
               os::resolve(folder_.temp(), name).c_str()) == 0)
    empty_the_bin();
}

void Janitor::empty_the_bin() {
  remover_.run(
      [temp = folder_.temp()] {
        Result<> result;
        for (const std::string& name : os::list_folder(temp)) {
          if (auto removed = name.starts_with(bin_prefix) ? os::remove_tree(os::resolve(temp, name))
                                                          : Result<>();
              !removed)
            result = std::move(removed);
        }
        return result;
      },
      [](const Result<>& removed) {
        if (!removed) report(removed.error().message);
      });
}

}  // namespace brood::daemon
