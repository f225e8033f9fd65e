// What `top` lists, and which of it is folded, filtered out and selected.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "control/json.hpp"

namespace brood::cli::top {

struct Item {
  control::NodeView node;           // Without its offspring.
  std::optional<double> cpu_share;  // Of one CPU, since the look before.
  std::vector<Item> offspring;

  // It stays the same from one look to the next, also when a service gets a new run.
  [[nodiscard]] std::string key() const;
};

struct Line {
  const Item* item = nullptr;  // Null for a heading.
  std::string heading{};
  std::vector<bool> is_last{};  // Of the item and each ancestor but the root, outermost first.
  bool is_folded = false;
};

struct Tally {
  std::size_t tasks = 0;
  std::size_t queued = 0;
  std::size_t failing = 0;
  std::size_t questions = 0;
};

class Board {
 public:
  // The answer to `ps`, with what is idle, and the latest runs.
  void update(const control::Json& live, const control::Json& runs, MonoTime now);

  // The offspring of a run that has ended, which are read only when it is unfolded.
  void add_family(const control::Json& tree);

  [[nodiscard]] const std::vector<Line>& lines() const { return lines_; }
  [[nodiscard]] const Tally& tally() const { return tally_; }
  [[nodiscard]] bool is_moving() const { return is_moving_; }
  [[nodiscard]] bool has_hosts() const { return has_hosts_; }

  [[nodiscard]] std::size_t position() const { return position_; }
  [[nodiscard]] const Item* selected() const;
  void move(std::ptrdiff_t lines);

  // The selected one if it asks, or else the next that does, which is then selected.
  const Item* go_to_question();

  void fold();  // Or, where there is nothing to fold, go to the parent.
  void unfold();

  [[nodiscard]] const std::string& filter() const { return filter_; }
  void set_filter(std::string filter);

 private:
  struct Section {
    std::string title;
    std::vector<Item> items{};
  };
  struct Sample {
    MonoTime time;
    Duration cpu;
    std::optional<double> share;
  };

  Item read_item(const control::Json& json, MonoTime now, std::map<NodeId, Sample>& samples);
  void lay_out();
  void add_lines(const Item& item, std::vector<bool>& is_last);
  void select(std::size_t position);

  std::vector<Section> sections_;
  std::map<NodeId, std::vector<Item>> ended_families_;
  std::map<NodeId, Sample> samples_;
  std::map<std::string, bool> folds_;  // Those that the user has chosen.
  std::string filter_;
  std::vector<Line> lines_;
  std::string selected_key_;
  std::size_t position_ = 0;
  Tally tally_;
  bool is_moving_ = false;
  bool has_hosts_ = false;
};

}  // namespace brood::cli::top
