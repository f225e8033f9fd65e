#include "cli/records.hpp"

#include <thread>

#include "cli/place.hpp"
#include "cli/print.hpp"
#include "os/files.hpp"

namespace brood::cli {
namespace {

// What the next supervisor will record: the keepers of a run stop their tasks when theirs dies.
void show_as_interrupted(NodeRecord& node) {
  const bool had_begun = node.progress.phase != Phase::pending;
  node.state = had_begun ? State::interrupted : State::skipped;
  node.cause = had_begun ? Cause::shutdown : Cause::parent_terminated;
  node.reason = had_begun ? "its supervisor died while it ran" : "its parent ended before it began";
  node.process.reset();
}

}  // namespace

Result<Records> Records::open(const os::StateFolder& folder) {
  auto archive = store::Archive::open(folder);
  if (!archive) return fail(archive.error());
  return Records(os::StateFolder(os::real_path(folder.path()).value_or(folder.path())),
                 std::move(*archive));
}

Result<Records> Records::open(const Options& options) {
  const auto folder = find_state_folder(options);
  if (!folder) return fail(folder.error());
  if (is_users_own_folder(options)) complain("no brood.yaml here; reading " + folder->path());
  return open(*folder);
}

template <typename Read>
Result<std::vector<NodeRecord>> Records::as_they_stand(Read read) {
  // Asked before and after, since a supervisor may come or go while the records are read.
  const bool was_supervised = folder_.is_locked();
  Result<std::vector<NodeRecord>> nodes = read();
  if (!nodes || was_supervised || folder_.is_locked()) return nodes;
  for (NodeRecord& node : *nodes) {
    if (!has_ended(node.state)) show_as_interrupted(node);
  }
  return nodes;
}

Result<std::vector<NodeRecord>> Records::subtree(std::string_view target) {
  return as_they_stand([&] {
    return archive_.find(target).and_then(
        [&](const NodeRecord& node) { return archive_.subtree(node); });
  });
}

Result<control::NodeView> Records::tree(std::string_view target) {
  return subtree(target).map([&](const std::vector<NodeRecord>& nodes) {
    return control::tree_of(nodes, folder_.path());
  });
}

Result<std::vector<NodeRecord>> Records::runs(const std::string& name, std::int64_t most) {
  return as_they_stand([&] { return archive_.runs(name, most); });
}

void pause_between_looks() { std::this_thread::sleep_for(std::chrono::milliseconds(100)); }

}  // namespace brood::cli
