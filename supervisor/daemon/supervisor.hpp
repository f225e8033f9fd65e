// The supervisor of one state folder, from its start to its end.
#pragma once

#include <list>

#include "daemon/runs.hpp"

namespace brood::daemon {

class Supervisor {
 public:
  Supervisor(loop::Loop& loop, const os::StateFolder& folder, std::unique_ptr<store::Store> store,
             NodeId next_id, Runtime::Options options);

  Result<> start(store::Inheritance inheritance);

  // Returns when there are no clients and no work, or after a shutdown.
  void serve(os::Fd first_client);

 private:
  void before_wait();
  void leave(const Request& request);
  void shut_down();

  loop::Loop& loop_;
  const os::StateFolder& folder_;
  Runtime runtime_;
  Server server_;
  Runs runs_;
  loop::BeforeWait before_wait_;
  std::list<loop::Signal> signals_;
  bool ending_ = false;
};

}  // namespace brood::daemon
