#include "daemon/recorder.hpp"

#include <iterator>

#include "daemon/report.hpp"

namespace brood::daemon {
namespace {

using namespace std::chrono_literals;

// Changes that nothing waits for, such as a new pid, can usually share the next commit.
constexpr Duration unhurried_delay = 10ms;
constexpr Duration retry_delay = 500ms;

}  // namespace

Recorder::Recorder(loop::Loop& loop, family::Engine& engine, std::unique_ptr<store::Store> store,
                   Listener listener)
    : engine_(engine),
      store_(std::move(store)),
      listener_(std::move(listener)),
      timer_(loop, [this] { commit(); }),
      writer_(loop) {}

void Recorder::pump() {
  if (committing_) return;
  if (engine_.has_orders() || !waiters_.empty()) return commit();
  if (engine_.has_effects() && !timer_.is_running()) timer_.start(unhurried_delay);
}

void Recorder::when_stored(std::function<void(Result<>)> callback) {
  waiters_.push_back(std::move(callback));
}

void Recorder::commit() {
  timer_.stop();
  committing_ = true;
  family::Effects fresh = engine_.take_effects();
  const std::size_t orders_before = batch_.orders.size();
  batch_.changes.append(std::move(fresh.changes));
  std::ranges::move(fresh.orders, std::back_inserter(batch_.orders));
  use_store(
      [this, boot_id = boot_id_](store::Store& store) {
        return batch_.changes.empty() && boot_id.empty() ? Result<>()
                                                         : store.commit(batch_.changes, boot_id);
      },
      [this, waiters = std::exchange(waiters_, {})](const Result<>& result) {
        on_committed(result, waiters);
      });
  listener_.taken(std::span(batch_.orders).subspan(orders_before));
}

void Recorder::on_committed(const Result<>& result, const Waiters& waiters) {
  committing_ = false;
  const bool was_failing = std::exchange(failing_, !result);
  if (result) {
    if (was_failing) report("the store can be written again");
    boot_id_.clear();
    family::Effects stored = std::exchange(batch_, {});
    listener_.stored(stored);
  } else {
    if (!was_failing)
      report("cannot store anything; running tasks go on, new ones wait: " +
             result.error().message);
    listener_.failed(batch_, result.error());
    timer_.start(retry_delay);
  }
  for (const auto& waiter : waiters) waiter(result);
}

}  // namespace brood::daemon
