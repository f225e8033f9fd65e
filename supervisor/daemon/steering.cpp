#include "daemon/steering.hpp"

#include <nlohmann/json.hpp>

#include "os/clock.hpp"

namespace brood::daemon {

void handle_steering(Server& server, Runtime& runtime) {
  family::Engine& engine = runtime.engine();
  const auto steer = [&](const char* name, std::function<void(NodeId)> act) {
    server.handle(name, [&server, &runtime, act = std::move(act)](const RequestPtr& request) {
      const auto id = request->body().at("target").get<NodeId>();
      if (runtime.engine().find(id) == nullptr)
        return server.refuse(*request, "node " + to_string(id) + " is not live");
      act(id);
      runtime.recorder().when_stored(
          [&server, request](const Result<>& stored) { server.answer(*request, stored); });
    });
  };
  steer("stop", [&engine](NodeId id) { engine.stop(os::now(), id); });
  steer("kill", [&engine](NodeId id) { engine.kill(os::now(), id); });
  steer("interrupt", [&engine](NodeId id) { engine.interrupt(os::now(), id, Cause::shutdown); });
  steer("pause", [&engine](NodeId id) { engine.set_paused(os::now(), id, true); });
  steer("resume", [&engine](NodeId id) { engine.set_paused(os::now(), id, false); });
}

}  // namespace brood::daemon
