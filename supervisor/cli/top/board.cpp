#include "cli/top/board.hpp"

#include <algorithm>
#include <nlohmann/json.hpp>

#include "base/strings.hpp"

namespace brood::cli::top {
namespace {

enum Place : std::size_t { services, jobs, waiting, queued, ended };

Place place_of(const control::NodeView& root) {
  if (root.is_service) return services;
  if (root.state == State::queued) return queued;
  // A task is `waiting` during each of its `brood` commands, and its row must not jump about.
  const bool is_held_up = root.state == State::waiting && !root.attempt_started_at;
  return is_held_up || root.state == State::interrupted ? waiting : jobs;
}

bool is_or_has(const Item& item, const auto& is_it) {
  return is_it(item) || std::ranges::any_of(item.offspring, [&](const Item& below) {
           return is_or_has(below, is_it);
         });
}

bool asks(const Item& item) { return item.node.question.has_value(); }

}  // namespace

std::string Item::key() const {
  const bool goes_by_name = node.id == NodeId{} || (node.is_service && node.id == node.job);
  return goes_by_name ? node.name : to_string(node.id);
}

Item Board::read_item(const control::Json& json, MonoTime now, std::map<NodeId, Sample>& samples) {
  Item item;
  control::Json alone = control::Json::object();
  for (const auto& [key, value] : json.items())
    alone[key] = key == "offspring" ? control::Json::array() : value;
  item.node = control::node_from_json(alone);
  const control::NodeView& node = item.node;
  if (node.attempt_started_at) {
    // CPU time comes in ticks, so over a short while it would be mostly noise.
    const auto found = samples_.find(node.id);
    Sample sample = found != samples_.end() ? found->second : Sample{now, node.usage.cpu, {}};
    if (now - sample.time >= std::chrono::milliseconds(900)) {
      sample = {
          now, node.usage.cpu,
          std::max(to_seconds(node.usage.cpu - sample.cpu), 0.0) / to_seconds(now - sample.time)};
    }
    if (node.host.empty()) item.cpu_share = sample.share;  // Or it is known only at the end.
    samples.emplace(node.id, sample);
  }
  for (const control::Json& below : json.at("offspring"))
    item.offspring.push_back(read_item(below, now, samples));
  return item;
}

void Board::update(const control::Json& live, const control::Json& runs, MonoTime now) {
  constexpr std::size_t most_ended = 10;
  sections_ = {{"Services"}, {"Jobs"}, {"Waiting"}, {"Queued"}, {"Recently ended"}};
  std::map<NodeId, Sample> samples;
  tally_ = {.queued = live.at("more_queued").get<std::size_t>()};
  if (tally_.queued > 0)
    sections_[queued].title += " (and " + std::to_string(tally_.queued) + " more)";
  has_hosts_ = false;
  const auto count = [this](const Item& item) {
    const control::NodeView& node = item.node;
    const bool runs_elsewhere =
        node.kind == Kind::task && !node.host.empty() && node.attempt_started_at;
    tally_.tasks += node.pid || runs_elsewhere ? 1U : 0U;
    tally_.queued += node.state == State::queued && node.id == node.job ? 1U : 0U;
    tally_.failing +=
        node.state == State::backoff || (node.is_service && node.state == State::failed) ? 1U : 0U;
    tally_.questions += asks(item) ? 1U : 0U;
    has_hosts_ = has_hosts_ || !node.host.empty();
    return false;
  };
  for (const char* part : {"nodes", "idle"}) {
    for (const control::Json& root : live.at(part)) {
      Item item = read_item(root, now, samples);
      is_or_has(item, count);
      sections_[place_of(item.node)].items.push_back(std::move(item));
    }
  }
  is_moving_ = !samples.empty();

  std::vector<Item>& past = sections_[ended].items;
  for (const control::Json& run : runs) {
    Item item = read_item(run, now, samples);
    const bool is_listed = std::ranges::any_of(sections_, [&](const Section& section) {
      return std::ranges::count(section.items, item.node.id,
                                [](const Item& other) { return other.node.id; }) > 0;
    });
    if (has_ended(item.node.state) && !item.node.is_service && !is_listed)
      past.push_back(std::move(item));
  }
  std::ranges::stable_sort(past, std::greater(),
                           [](const Item& item) { return item.node.ended_at; });
  past.resize(std::min(past.size(), most_ended));
  auto known = std::exchange(ended_families_, {});
  for (Item& item : past) {
    if (auto family = known.extract(item.node.id))
      item.offspring = ended_families_.insert(std::move(family)).position->second;
  }
  samples_ = std::move(samples);
  lay_out();
}

void Board::add_family(const control::Json& tree) {
  std::map<NodeId, Sample> unwanted;
  const Item family = read_item(tree, {}, unwanted);
  for (Item& item : sections_[ended].items) {
    if (item.node.id == family.node.id)
      item.offspring = ended_families_[item.node.id] = family.offspring;
  }
  lay_out();
}

// Only if it, or something below it, passes the filter.
void Board::add_lines(const Item& item, std::vector<bool>& is_last) {
  const control::NodeView& node = item.node;
  const auto passes = [wanted = to_lower(filter_)](const Item& each) {
    return wanted.empty() || to_lower(each.node.path).find(wanted) != std::string::npos ||
           name_of(each.node.state) == wanted || (wanted == "asking" && asks(each)) ||
           to_string(each.node.id) == wanted;
  };
  if (!is_or_has(item, passes)) return;
  const bool is_unread = has_ended(node.state) && node.kind != Kind::task &&
                         node.kind != Kind::wait && node.id == node.job && !node.is_service &&
                         node.state != State::interrupted && !ended_families_.contains(node.id);
  const auto chosen = folds_.find(item.key());
  const bool is_folded = chosen != folds_.end() ? chosen->second : node.state == State::succeeded;
  const bool hides = is_unread || (is_folded && filter_.empty() && !item.offspring.empty());
  lines_.push_back({&item, {}, is_last, hides});
  if (hides) return;
  std::vector<const Item*> shown;
  for (const Item& below : item.offspring) {
    if (is_or_has(below, passes)) shown.push_back(&below);
  }
  for (const Item* below : shown) {
    is_last.push_back(below == shown.back());
    add_lines(*below, is_last);
    is_last.pop_back();
  }
}

void Board::lay_out() {
  lines_.clear();
  for (const Section& section : sections_) {
    lines_.push_back({.heading = section.title});
    std::vector<bool> is_last;
    for (const Item& item : section.items) add_lines(item, is_last);
    if (lines_.back().item == nullptr) lines_.pop_back();
  }
  const auto same = std::ranges::find_if(lines_, [this](const Line& line) {
    return line.item != nullptr && line.item->key() == selected_key_;
  });
  if (same != lines_.end()) position_ = static_cast<std::size_t>(same - lines_.begin());
  move(0);
}

const Item* Board::selected() const { return lines_.empty() ? nullptr : lines_[position_].item; }

void Board::select(std::size_t position) {
  position_ = position;
  selected_key_ = lines_[position].item->key();
}

void Board::move(std::ptrdiff_t lines) {
  if (lines_.empty()) return;
  // The first line is a heading, and each heading has an item after it.
  auto position = static_cast<std::size_t>(std::clamp<std::ptrdiff_t>(
      static_cast<std::ptrdiff_t>(position_) + lines, 1, std::ssize(lines_) - 1));
  if (lines_[position].item == nullptr) position = lines < 0 ? position - 1 : position + 1;
  select(position);
}

const Item* Board::go_to_question() {
  if (tally_.questions == 0) return nullptr;
  if (selected() == nullptr || !asks(*selected())) {
    filter_.clear();
    const auto reveal = [this](const Item& item) {
      if (is_or_has(item, asks)) folds_.erase(item.key());
      return false;
    };
    for (const Section& section : sections_) {
      for (const Item& item : section.items) is_or_has(item, reveal);
    }
    lay_out();
  }
  for (std::size_t step = 0; step < lines_.size(); ++step) {
    const std::size_t position = (position_ + step) % lines_.size();
    if (lines_[position].item == nullptr || !asks(*lines_[position].item)) continue;
    select(position);
    return selected();
  }
  return nullptr;
}

void Board::fold() {
  if (selected() == nullptr) return;
  const Line& line = lines_[position_];
  if (!line.is_folded && !line.item->offspring.empty() && filter_.empty()) {
    folds_[line.item->key()] = true;
    return lay_out();
  }
  std::size_t above = position_;
  while (!line.is_last.empty() && lines_[above].is_last.size() >= line.is_last.size()) --above;
  select(above);
}

void Board::unfold() {
  if (selected() == nullptr) return;
  folds_[selected()->key()] = false;
  lay_out();
}

void Board::set_filter(std::string filter) {
  filter_ = std::move(filter);
  lay_out();
}

}  // namespace brood::cli::top
