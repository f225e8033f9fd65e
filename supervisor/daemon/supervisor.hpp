// The supervisor of one state folder, from its start to its end.
#pragma once

#include <list>

#include "daemon/calls.hpp"
#include "daemon/console.hpp"
#include "daemon/habitat.hpp"
#include "daemon/reading_room.hpp"
#include "daemon/runs.hpp"
#include "daemon/watchers.hpp"
#include "systemd/bus_front.hpp"
#include "systemd/service.hpp"

namespace brood::daemon {

class Supervisor {
 public:
  struct Ending {
    int status = 0;
    std::string successor;  // A program that is to take this process's place.
    std::optional<Catalog> catalog;
  };

  // `console` may be null.
  Supervisor(loop::Loop& loop, const os::StateFolder& folder, std::unique_ptr<store::Store> store,
             const store::Inheritance& inheritance, Tasks::Options options, const Habitat& habitat,
             Console* console);

  // Without a catalog it serves `brood run`, and ends when it has no clients and no work.
  Result<> start(store::Inheritance inheritance, std::optional<Catalog> catalog);

  // `first_client` may be empty.
  Ending serve(os::Fd first_client);

 private:
  void before_wait();
  void reap_children();
  void give_back_memory();
  void tell_systemd();
  void ping(const RequestPtr& request);
  void on_stored(const Changes& changes);
  void on_essential_ended(const family::EssentialEnded& ended);
  void on_departure(ClientId client);
  void leave(const Request& request);
  void shut_down(bool kill);
  void down(const RequestPtr& request);
  void upgrade(const RequestPtr& request);
  void step_aside(const RequestPtr& request);
  void hand_over(const RequestPtr& request);
  [[nodiscard]] bool is_permanent() { return runtime_.engine().catalog() != nullptr; }

  loop::Loop& loop_;
  const os::StateFolder& folder_;
  const Habitat& habitat_;
  Console* console_;
  systemd::Service service_;
  Runtime runtime_;
  Server server_;
  Desk desk_;
  Runs runs_;
  Calls calls_;
  Watchers watchers_;
  ReadingRoom reading_room_;
  std::optional<systemd::BusFront> bus_front_;
  loop::BeforeWait before_wait_;
  std::list<loop::Signal> signals_;
  std::string told_systemd_;
  bool closing_ = false;
  bool has_stored_ = false;
  bool last_has_left_ = false;
  bool handing_over_ = false;
  std::size_t changes_since_trim_ = 0;
  Ending ending_;
};

}  // namespace brood::daemon
