// Clients that want to know what is going on: a list of the live jobs, and events as they come.
#pragma once

#include <map>

#include "daemon/desk.hpp"

namespace brood::daemon {

class Watchers {
 public:
  explicit Watchers(Desk& desk);

  void subscribe(const Request& request) { subscribers_[request.client()] = request.caller(); }
  void on_stored(const Changes& changes);
  void on_departure(ClientId client) { subscribers_.erase(client); }

 private:
  void list(const Request& request);

  Desk& desk_;
  std::map<ClientId, Caller> subscribers_;
};

}  // namespace brood::daemon
