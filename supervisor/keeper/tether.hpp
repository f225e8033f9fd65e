// A far keeper's tie to the near one: it holds output until that has logged it, and watches the
// lease.
#pragma once

#include <deque>

#include "keeper/link.hpp"
#include "keeper/output.hpp"

namespace brood::keeper {

class Tether : public Outlet {
 public:
  // The near keeper had contact at or after `since`.
  Tether(Link& link, Duration lease, const StopRule& stop, MonoTime since)
      : link_(link), lease_(lease), time_to_lapse_(time_to_lapse(lease, stop)), renewed_(since) {}

  bool take(logs::Stream stream, std::string_view bytes) override;
  [[nodiscard]] bool is_full() const override;
  [[nodiscard]] bool has_backlog() const { return !backlog_.empty(); }

  void on_arrival();
  void on_receipt(const Receipt& receipt);

  // Sends what is due, and drops a connection that has gone silent.
  void tend();
  [[nodiscard]] std::optional<MonoTime> deadline() const;

  // The task must be stopped.
  [[nodiscard]] bool has_lapsed() const { return has_lapsed_; }

  // The near keeper has given up by now, so no one will ask for the result.
  [[nodiscard]] bool is_cut() const { return is_cut_; }

 private:
  static Duration time_asleep();
  [[nodiscard]] MonoTime next_shipment() const;
  [[nodiscard]] MonoTime cut_at() const { return renewed_ + time_to_lapse_ + silence_of(lease_); }

  Link& link_;
  Duration lease_;
  Duration time_to_lapse_;
  MonoTime renewed_;
  MonoTime heard_;
  MonoTime shipped_;
  Duration slept_ = time_asleep();
  bool has_lapsed_ = false;
  bool is_cut_ = false;

  std::deque<Shipment::Piece> backlog_;
  std::size_t backlog_bytes_ = 0;
  std::uint64_t first_ = 0;  // The number of the backlog's first piece.
  std::size_t sent_ = 0;     // So many of them have been sent over this connection.
  std::size_t sent_bytes_ = 0;
};

}  // namespace brood::keeper
