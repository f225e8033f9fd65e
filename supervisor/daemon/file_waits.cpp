#include "daemon/file_waits.hpp"

#include "os/accounts.hpp"
#include "os/credentials.hpp"
#include "os/files.hpp"

namespace brood::daemon {
namespace {

// The kernel says nothing of another machine's writes, or of the far end of a symbolic link.
constexpr Duration between_looks = std::chrono::seconds(2);

// As the job's user sees it, who must not learn of a file that is hidden from them.
std::string nearest_existing(std::string path, const std::optional<Persona>& persona) {
  const auto identity = os::identity_of(persona);
  const os::AsUser user(identity.value_or(std::nullopt));
  if (!identity || !user.result()) return "/";
  while (path != "/" && !os::exists(path)) path = os::parent_of(path);
  return path;
}

}  // namespace

void FileWaits::watch(NodeId node, std::string path, std::optional<Persona> persona) {
  waits_[node] = std::make_shared<Wait>(loop_, std::move(path), [this, node] { look(node); });
  waits_[node]->persona = std::move(persona);
  look(node);
}

void FileWaits::look(NodeId node) {
  const std::shared_ptr<Wait>& wait = waits_.at(node);
  wait->look_again = std::exchange(wait->looking, true);
  if (wait->look_again) return;
  looker_.run(
      [path = wait->path, persona = wait->persona] { return nearest_existing(path, persona); },
      [this, node, weak = std::weak_ptr(wait)](const std::string& nearest) {
        if (const auto still = weak.lock()) on_looked(node, *still, nearest);
      });
}

void FileWaits::on_looked(NodeId node, Wait& wait, const std::string& nearest) {
  wait.looking = false;
  if (nearest == wait.path) {
    unwatch(node);
    return appeared_(node);
  }
  wait.timer.start(between_looks);
  if (nearest != wait.watched_folder) {
    wait.watched_folder = nearest;
    wait.changes.watch(nearest);
    wait.look_again = true;  // It may have come before the watch began.
  }
  if (wait.look_again) look(node);
}

}  // namespace brood::daemon
