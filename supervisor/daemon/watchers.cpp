#include "daemon/watchers.hpp"

#include <nlohmann/json.hpp>

namespace brood::daemon {

using control::Json;

Watchers::Watchers(Desk& desk) : desk_(desk) {
  desk.server().handle("list", [this](const RequestPtr& request) { list(*request); });
  desk.server().handle("subscribe", [this](const RequestPtr& request) {
    subscribe(*request);
    desk_.server().answer(*request, Json::object());
  });
}

void Watchers::list(const Request& request) {
  constexpr std::size_t most_queued = 1000;
  std::size_t queued = 0;
  Json jobs = Json::array();
  for (const NodeId id : desk_.engine().jobs()) {
    const NodeRecord* root = desk_.find_live(id);
    if (root == nullptr || !desk_.may_touch(request, id) ||
        (root->state == State::queued && ++queued > most_queued))
      continue;
    jobs.push_back({{"id", id},
                    {"path", root->path},
                    {"state", name_of(root->state)},
                    {"reason", root->reason},
                    {"submitter", desk_.engine().find_job(id)->submission.submitter.name}});
  }
  desk_.server().answer(request, Json{{"jobs", std::move(jobs)}});
}

void Watchers::on_stored(const Changes& changes) {
  for (const auto& [client, caller] : subscribers_) {
    const store::Viewer viewer = desk_.viewer_of(caller);
    for (const Event& event : changes.events) {
      if (viewer.value_or(event.submitter) != event.submitter) continue;
      if (desk_.server().is_behind(client)) break;
      desk_.server().send(client, control::to_line({{"event", control::to_json(event)}}));
    }
  }
}

}  // namespace brood::daemon
