#include "keeper/tether.hpp"

#include "os/clock.hpp"

namespace brood::keeper {
namespace {

constexpr std::size_t most_backlog_bytes = std::size_t{16} << 20U;

// Little enough that a slow line still gets a shipment through before it is taken for dead.
constexpr std::size_t most_bytes_under_way = std::size_t{1} << 20U;
constexpr std::size_t most_shipment_bytes = std::size_t{64} << 10U;

std::size_t weight_of(const Shipment::Piece& piece) { return sizeof piece + piece.bytes.size(); }

}  // namespace

bool Tether::take(logs::Stream stream, std::string_view bytes) {
  // A task that is being stopped is not held up, however much it writes.
  if (backlog_bytes_ > 2 * most_backlog_bytes) return false;
  backlog_.push_back({stream == logs::Stream::err, std::string(bytes)});
  backlog_bytes_ += weight_of(backlog_.back());
  return true;
}

bool Tether::is_full() const { return backlog_bytes_ >= most_backlog_bytes; }

void Tether::on_arrival() {
  heard_ = os::mono_now();
  shipped_ = {};
  sent_ = sent_bytes_ = 0;
}

void Tether::on_receipt(const Receipt& receipt) {
  heard_ = os::mono_now();
  renewed_ = std::max(renewed_, receipt.sent_at);
  for (; first_ < receipt.logged && !backlog_.empty(); ++first_) {
    backlog_bytes_ -= weight_of(backlog_.front());
    if (sent_ > 0) {
      --sent_;
      sent_bytes_ -= weight_of(backlog_.front());
    }
    backlog_.pop_front();
  }
}

MonoTime Tether::next_shipment() const {
  const bool has_more = sent_ < backlog_.size() && sent_bytes_ < most_bytes_under_way;
  return has_more ? shipped_ : shipped_ + silence_of(lease_) / 3;
}

Duration Tether::time_asleep() {
  timespec up{};
  ::clock_gettime(CLOCK_BOOTTIME, &up);
  return std::chrono::seconds(up.tv_sec) + Duration(up.tv_nsec / 1000) -
         os::mono_now().time_since_epoch();
}

void Tether::tend() {
  const MonoTime now = os::mono_now();
  // The near keeper's clock has gone on while this machine was suspended.
  if (const Duration nap = time_asleep() - slept_; nap > std::chrono::seconds(1)) {
    slept_ += nap;
    renewed_ -= nap;
  }
  has_lapsed_ = has_lapsed_ || now >= renewed_ + lease_;
  is_cut_ = now >= cut_at();
  if (link_.is_connected() && now >= heard_ + silence_of(lease_)) link_.hang_up();
  if (!link_.is_connected() || now < next_shipment()) return;
  Shipment shipment{now, first_ + sent_};
  const std::size_t bound = std::min(sent_bytes_ + most_shipment_bytes, most_bytes_under_way);
  while (sent_ < backlog_.size() && sent_bytes_ < bound)
    sent_bytes_ += weight_of(shipment.pieces.emplace_back(backlog_[sent_++]));
  shipped_ = now;
  link_.send(Status{.shipment = std::move(shipment)});
}

std::optional<MonoTime> Tether::deadline() const {
  std::optional<MonoTime> next;
  if (!is_cut_) next = has_lapsed_ ? cut_at() : renewed_ + lease_;
  if (!link_.is_connected()) return earlier(next, os::mono_now() + std::chrono::seconds(1));
  return earlier(next, std::min(next_shipment(), heard_ + silence_of(lease_)));
}

}  // namespace brood::keeper
