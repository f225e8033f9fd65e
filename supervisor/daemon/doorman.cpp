#include "daemon/doorman.hpp"

#include <algorithm>

#include "os/accounts.hpp"
#include "os/clock.hpp"
#include "os/socket.hpp"

namespace brood::daemon {

Doorman::Doorman(loop::Loop& loop, Seats seats, Admit admit)
    : loop_(loop),
      seats_(seats),
      admit_(std::move(admit)),
      known_{{::geteuid(), {os::own_account(), MonoTime::max()}}},
      accept_again_(loop,
                    [this] {
                      if (accepting_) accepting_->watch(true, false);
                    }),
      name_finder_(loop) {}

Result<> Doorman::listen(const std::string& path, bool to_all_users,
                         std::span<const int> inherited) {
  const auto given = std::ranges::find(inherited, path, os::address_of);
  auto listener = given != inherited.end()
                      ? os::duplicate(*given)
                      : os::listen_at(path, to_all_users ? DEFFILEMODE : S_IRUSR | S_IWUSR);
  if (!listener) return fail(listener.error());
  if (given == inherited.end()) {
    if (to_all_users && ::chmod(path.c_str(), DEFFILEMODE) != 0)
      return os::system_failure("cannot let other users reach", path);
    path_ = path;
  }
  listener_ = std::move(*listener);
  accepting_ =
      std::make_unique<loop::Poll>(loop_, listener_.get(), [this](bool /*failed*/) { accept(); });
  accepting_->watch(true, false);
  return {};
}

void Doorman::stop_listening() {
  if (!listener_) return;
  if (!path_.empty()) ::unlink(path_.c_str());
  accepting_.reset();
  listener_.reset();
}

void Doorman::accept() {
  if (os::Fd socket = os::accept_from(listener_.get())) return receive(std::move(socket));
  if (errno == EAGAIN || errno == ECONNABORTED) return;
  // Out of descriptors or memory. The socket stays readable, so go on watching it only later.
  accepting_->watch(false, false);
  accept_again_.start(std::chrono::milliseconds(100));
}

std::shared_ptr<void> Doorman::take_seat(UserId uid, bool is_guest) {
  Seating& seating = *seating_;
  if (seating.total >= seats_.total ||
      (is_guest &&
       (seating.of_guests >= seats_.total / 2 || seating.of_user[uid] >= seats_.for_each_guest)))
    return nullptr;
  ++seating.total;
  ++seating.of_user[uid];
  if (is_guest) ++seating.of_guests;
  return {&seating, [kept = seating_, uid, is_guest](void* /*seating*/) {
            --kept->total;
            --kept->of_user[uid];
            if (is_guest) --kept->of_guests;
          }};
}

void Doorman::receive(os::Fd socket) {
  if (const auto peer = os::peer_of(socket.get())) receive(std::move(socket), peer->uid, peer->gid);
}

void Doorman::receive(os::Fd socket, UserId uid, GroupId gid) {
  const bool is_guest = uid != 0 && uid != ::geteuid();
  Caller caller{{uid, gid}, is_guest, take_seat(uid, is_guest)};
  if (!caller.seat) {
    std::ignore =
        os::send_some(socket.get(), "{\"error\":\"the supervisor has too many clients\"}\n");
    return;
  }
  if (const auto known = known_.find(uid);
      known != known_.end() && known->second.until > os::mono_now()) {
    caller.account.name = known->second.account.name;
    return admit_(std::move(socket), std::move(caller));
  }
  name_finder_.run([uid, gid] { return os::account_of(uid, gid); },
                   [this, caller, waiting = std::make_shared<os::Fd>(std::move(socket))](
                       const Account& account) mutable {
                     known_[account.uid] = {account, os::mono_now() + std::chrono::seconds(10)};
                     caller.account = account;
                     admit_(std::move(*waiting), std::move(caller));
                   });
}

}  // namespace brood::daemon
