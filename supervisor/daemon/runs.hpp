// Jobs that belong to a `brood run`: starting or resuming them, and telling their owners how they
// go.
#pragma once

#include <map>
#include <memory>
#include <set>
#include <vector>

#include "daemon/desk.hpp"

namespace brood::daemon {

class Runs {
 public:
  Runs(loop::Loop& loop, Desk& desk);

  // For those that an earlier supervisor had: interrupts them, unless their owners may come back.
  void take_over();

  void review();  // Call before the loop waits.
  void on_stored(const Changes& changes);
  void on_job_ended(const family::JobEnded& ended);
  void on_store_failed(const Error& error);
  void on_departure(ClientId client);

 private:
  struct Owner {
    ClientId client{};
    bool wants_events = false;
    bool wants_nodes = false;
    bool wants_talk = false;  // Only the events that are meant for the operator.
    bool warned = false;
    bool kills = false;
  };

  void run(const RequestPtr& request);
  void resume(const RequestPtr& request);
  void reattach(const RequestPtr& request);
  void steer(const RequestPtr& request, bool kill);
  void attach(Request& request, Owner owner, NodeId job);
  bool may_attach(Request& request);
  void give_up_on_owner(NodeId job);
  [[nodiscard]] std::vector<NodeId> winding_down_after(const family::JobEnded& ended) const;
  void say_goodbye(const NodeRecord& job);
  static Owner owner_for(const Request& request);
  void claim(Submission& submission, const Request& request) const;

  loop::Loop& loop_;
  Desk& desk_;
  std::map<NodeId, Owner> owners_;
  std::map<NodeId, loop::ExitWatch> absentees_;  // Owners that have not connected here yet.
  std::map<NodeId, NodeId> sponsors_;
  std::vector<family::JobEnded> finishing_;  // Ended, but what was started for them has not.
  std::vector<RequestPtr> waiting_resumes_;
  std::set<ClientId> attached_guests_;
};

}  // namespace brood::daemon
