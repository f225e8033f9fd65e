// Accepts connections on a socket, finds out who each is from, and turns away those that are too
// many.
#pragma once

#include <map>
#include <memory>
#include <span>

#include "loop/worker.hpp"
#include "model/account.hpp"
#include "os/fd.hpp"

namespace brood::daemon {

struct Caller {
  Account account;
  bool is_guest = false;       // Neither root nor the supervisor's own user.
  std::shared_ptr<void> seat;  // It counts as a connection for as long as this is kept.
  std::string plugin{};        // Set if it is one that acts for nobody else.
  bool is_stranger = false;  // A guest where there is no --system: it can only be one of the tasks.

  // For the journal.
  [[nodiscard]] std::string signature() const {
    return plugin.empty() ? account.name : "plugin " + plugin;
  }
};

class Doorman {
 public:
  // Guests together get half of `total`, so that root can always get in.
  struct Seats {
    std::size_t total = 0;
    std::size_t for_each_guest = 0;
  };
  using Admit = std::function<void(os::Fd, Caller)>;

  Doorman(loop::Loop& loop, Seats seats, Admit admit);
  ~Doorman() { stop_listening(); }

  // If one of `inherited` listens at that path already, it is used, and left in place at the end.
  Result<> listen(const std::string& path, bool to_all_users, std::span<const int> inherited);
  void stop_listening();

  // For a connection that was made in another way.
  void receive(os::Fd socket);
  void receive(os::Fd socket, UserId uid, GroupId gid);

  [[nodiscard]] std::size_t seated() const { return seating_->total; }

 private:
  struct Seating {
    std::size_t total = 0;
    std::size_t of_guests = 0;
    std::map<UserId, std::size_t> of_user;
  };
  struct Known {
    Account account;
    MonoTime until;
  };

  void accept();
  std::shared_ptr<void> take_seat(UserId uid, bool is_guest);

  loop::Loop& loop_;
  Seats seats_;
  Admit admit_;
  std::shared_ptr<Seating> seating_ = std::make_shared<Seating>();
  std::map<UserId, Known> known_;
  std::string path_;
  os::Fd listener_;
  std::unique_ptr<loop::Poll> accepting_;
  loop::Timer accept_again_;
  loop::Worker name_finder_;
};

}  // namespace brood::daemon
