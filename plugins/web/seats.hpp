// Whatever is being served holds a thread and a connection, so no user may take them all.
#pragma once

#include <cstdint>
#include <memory>
#include <mutex>
#include <set>

#include "http/message.hpp"

namespace brood::web {

class Seats {
 public:
  Seats(std::size_t most_of_a_user, std::size_t most, const char* refusal)
      : most_of_a_user_(most_of_a_user), most_(most), refusal_(refusal) {}

  // It is given up with the last copy of the pointer. Throws a Refusal if there is none.
  [[nodiscard]] std::shared_ptr<void> take(std::uint32_t uid) {
    std::unique_lock lock(mutex_);
    if (taken_.count(uid) >= most_of_a_user_ || taken_.size() >= most_)
      throw http::Refusal(http::status::too_many, refusal_);
    const auto place = taken_.insert(uid);
    lock.unlock();
    return {nullptr, [this, place](void* /*nothing*/) {
              const std::lock_guard leaving(mutex_);
              taken_.erase(place);
            }};
  }

 private:
  std::size_t most_of_a_user_;
  std::size_t most_;
  const char* refusal_;
  std::mutex mutex_;
  std::multiset<std::uint32_t> taken_;
};

}  // namespace brood::web
