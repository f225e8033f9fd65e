#include "daemon/queueing.hpp"

#include <nlohmann/json.hpp>

#include "base/strings.hpp"
#include "daemon/orders.hpp"
#include "os/clock.hpp"

namespace brood::daemon {
namespace {

using control::Json;

void act_on_queue(Desk& desk, const RequestPtr& request, const std::string& deed,
                  const std::function<Result<Json>(const std::string&)>& act) {
  const auto queue = request->body().at("queue").get<std::string>();
  const std::size_t mark = desk.engine().journal_mark();
  const auto answer = act(queue);
  if (!answer) return desk.server().refuse(*request, answer.error().message);
  desk.note_deed(*request, mark, deed, "queue " + queue);
  desk.answer_when_stored(request, *answer);
}

void act_on_node(Desk& desk, const RequestPtr& request, std::string deed,
                 std::function<Result<>(NodeId)> act) {
  desk.act_on_target(
      request, std::move(deed),
      [&desk, request, act = std::move(act)](const Target& target) -> Result<> {
        if (!target.node) return fail(target.service + " is not running");
        return act(target.node->id).map([&] { desk.answer_when_stored(request, Json::object()); });
      });
}

Result<Json> nothing_more(const Result<>& result) {
  return result.map([] { return Json::object(); });
}

void hold_queue(Desk& desk, const RequestPtr& request, bool held) {
  if (!desk.is_operators(*request)) return;
  act_on_queue(desk, request, held ? "hold" : "release", [&](const std::string& queue) {
    return nothing_more(desk.engine().hold_queue(os::now(), queue, held));
  });
}

void limit_queue(Desk& desk, const RequestPtr& request) {
  const auto slots = request->body().at("max_running").get<std::int64_t>();
  if (!desk.is_operators(*request)) return;
  if (slots < 0 || slots > static_cast<std::int64_t>(max_nodes))
    return desk.server().refuse(*request, "expected 0 to a million jobs");
  act_on_queue(desk, request, "limit to " + std::to_string(slots), [&](const std::string& queue) {
    return nothing_more(
        desk.engine().limit_queue(os::now(), queue, static_cast<std::uint32_t>(slots)));
  });
}

void purge_queue(Desk& desk, const RequestPtr& request) {
  act_on_queue(desk, request, "purge", [&](const std::string& queue) {
    return desk.engine()
        .purge_queue(os::now(), queue, desk.viewer_of(request->caller()))
        .map([](std::size_t count) {
          return Json{{"purged", count}};
        });
  });
}

void move_job(Desk& desk, const RequestPtr& request) {
  const auto queue = request->body().at("queue").get<std::string>();
  if (queue.empty()) return desk.server().refuse(*request, "expected the name of a queue");
  act_on_node(desk, request, "move to " + queue,
              [&desk, queue, by_operator = !desk.viewer_of(request->caller())](NodeId id) {
                return desk.engine().move_job(os::now(), id, queue, by_operator);
              });
}

void force_job(Desk& desk, const RequestPtr& request) {
  if (desk.is_operators(*request))
    act_on_node(desk, request, "force",
                [&desk](NodeId id) { return desk.engine().force_job(os::now(), id); });
}

}  // namespace

void handle_queueing(Desk& desk) {
  const auto handle = [&desk](const char* name, auto act, auto... arguments) {
    desk.server().handle(name, [&desk, act, arguments...](const RequestPtr& request) {
      act(desk, request, arguments...);
    });
  };
  handle("hold_queue", hold_queue, true);
  handle("release_queue", hold_queue, false);
  handle("limit_queue", limit_queue);
  handle("purge_queue", purge_queue);
  handle("move_job", move_job);
  handle("force_job", force_job);
}

}  // namespace brood::daemon
