#include "policies/restart.hpp"

namespace brood::policies {

bool wants_restart(Restart rule, const Outcome& outcome) {
  switch (rule) {
    case Restart::always:
      return true;
    case Restart::on_failure:
      return outcome.state == State::failed;
    case Restart::never:
      break;
  }
  return false;
}

bool take_restart(const RestartLimit& limit, std::vector<MonoTime>& recent, MonoTime now) {
  if (limit.within)
    std::erase_if(recent, [&](MonoTime then) { return now - then > *limit.within; });
  if (recent.size() >= limit.count) return false;
  recent.push_back(now);
  return true;
}

}  // namespace brood::policies
