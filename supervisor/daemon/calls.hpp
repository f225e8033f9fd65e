// Ties the engine's calls to the processes that make them: by their connections, and after a change
// of supervisor by their pids, until they connect again.
#pragma once

#include <map>
#include <set>

#include "daemon/deadlocks.hpp"
#include "daemon/pleas.hpp"
#include "daemon/standpoint.hpp"

namespace brood::daemon {

class Calls {
 public:
  Calls(loop::Loop& loop, Desk& desk);

  // For those that an earlier supervisor had.
  void take_over(bool rebooted);

  void carry_out(const family::CallOrder& order);
  void on_stored(const Changes& changes);
  void on_departure(ClientId client);

 private:
  struct Line {
    ClientId client{};
    RequestPtr request;  // Until it has been answered.
  };
  void receive(const RequestPtr& request);
  void begin(const RequestPtr& request, family::Petition petition, const std::string& deed);
  void attach(const RequestPtr& request, CallId id);
  void answer(const family::AnswerCall& answer);
  void unlock(const RequestPtr& request);
  void await_clients(CallId id);
  void forget_answered(ClientId client);
  void detach(CallId id);

  loop::Loop& loop_;
  Desk& desk_;
  std::map<CallId, Line> lines_;
  std::map<ClientId, std::set<CallId>> by_client_;
  std::map<CallId, loop::ExitWatch> absentees_;
  // Awaited offspring that have their callers' streams and have yet to start, each with the claim.
  std::map<NodeId, std::shared_ptr<void>> borrowers_;
  Deadlocks deadlocks_;
};

}  // namespace brood::daemon
