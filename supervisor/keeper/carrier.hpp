// The two ways in which a near keeper has its task run on another host.
#pragma once

#include <memory>

#include "keeper/client.hpp"
#include "keeper/output.hpp"
#include "keeper/protocol.hpp"

namespace brood::keeper {

// What a carrier works with.
struct Mission {
  const Route& route;
  Start& far;  // For the keeper over there. `reattaches` is set once it may have been sent.
  Client& client;
  Output& output;
  Status& news;  // The carrier keeps it up to date, and has finished when it has a report.
};

class Carrier {
 public:
  virtual ~Carrier() = default;

  virtual void pass_on(const Request& request) = 0;

  // After anything has happened. Returns when it must be called at the latest.
  virtual std::optional<MonoTime> advance() = 0;
};

// Talks to a far keeper through `route.connect`, again and again if need be.
std::unique_ptr<Carrier> make_line(Mission mission);

// Leaves it to `route.courier`.
std::unique_ptr<Carrier> make_courier(Mission mission);

}  // namespace brood::keeper
