// Tells when the files that `wait` steps are waiting for exist.
#pragma once

#include <functional>
#include <map>
#include <memory>
#include <string>

#include "loop/worker.hpp"
#include "model/account.hpp"
#include "model/ids.hpp"

namespace brood::daemon {

class FileWaits {
 public:
  FileWaits(loop::Loop& loop, std::function<void(NodeId)> appeared)
      : loop_(loop), appeared_(std::move(appeared)), looker_(loop) {}

  void watch(NodeId node, std::string path, std::optional<Persona> persona);
  void unwatch(NodeId node) { waits_.erase(node); }

 private:
  struct Wait {
    Wait(loop::Loop& loop, std::string file, const loop::Callback& look)
        : path(std::move(file)), changes(loop, look), timer(loop, look) {}

    std::string path;
    std::optional<Persona> persona;
    std::string watched_folder;
    loop::FolderWatch changes;
    loop::Timer timer;
    bool looking = false;
    bool look_again = false;
  };

  void look(NodeId node);
  void on_looked(NodeId node, Wait& wait, const std::string& nearest);

  loop::Loop& loop_;
  std::function<void(NodeId)> appeared_;
  std::map<NodeId, std::shared_ptr<Wait>> waits_;
  loop::Worker looker_;
};

}  // namespace brood::daemon
