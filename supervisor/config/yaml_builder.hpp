// Builds a Value from yaml-cpp's events. Its own node type is not used: that one accepts duplicate
// keys and self-referring aliases, merges nothing, and finds keys by scanning.
#pragma once

#include <yaml-cpp/eventhandler.h>
#include <yaml-cpp/mark.h>

#include <exception>
#include <optional>
#include <string>
#include <unordered_map>
#include <vector>

#include "config/diagnostics.hpp"

namespace brood::config {

// Thrown through yaml-cpp to make it stop. The reason has been reported.
struct GiveUp : std::exception {};

class YamlBuilder final : public YAML::EventHandler {
 public:
  YamlBuilder(std::uint32_t file, Diagnostics& diagnostics);

  [[nodiscard]] ValuePtr document() const { return document_; }
  [[nodiscard]] std::size_t event_count() const { return events_; }

  void OnDocumentStart(const YAML::Mark& mark) override;
  void OnDocumentEnd() override {}
  void OnNull(const YAML::Mark& mark, YAML::anchor_t anchor) override;
  void OnAlias(const YAML::Mark& mark, YAML::anchor_t anchor) override;
  void OnScalar(const YAML::Mark& mark, const std::string& tag, YAML::anchor_t anchor,
                const std::string& text) override;
  void OnSequenceStart(const YAML::Mark& mark, const std::string& tag, YAML::anchor_t anchor,
                       YAML::EmitterStyle::value style) override;
  void OnSequenceEnd() override { close(); }
  void OnMapStart(const YAML::Mark& mark, const std::string& tag, YAML::anchor_t anchor,
                  YAML::EmitterStyle::value style) override;
  void OnMapEnd() override { close(); }

 private:
  // What a value amounts to once its aliases are written out.
  struct Extent {
    std::size_t nodes = 1;
    std::size_t bytes = 0;
    std::size_t nesting = 0;
    std::size_t raw_nesting = 0;
  };
  struct Built {
    ValuePtr value;
    Extent extent;
    bool is_merge_key = false;
  };
  struct Open {
    Value value;
    YAML::anchor_t anchor = 0;
    bool is_flow = false;
    bool holds_steps = false;
    bool counts = true;     // Steps are limited by the family's depth instead.
    std::size_t depth = 0;  // Of those that count.
    Extent extent{};
    std::optional<Built> key{};
    std::unordered_map<std::string, Mark> keys{};
    std::vector<Entry> merged{};
  };

  [[nodiscard]] Mark mark_of(const YAML::Mark& mark) const;
  [[noreturn]] void give_up(Mark mark, std::string message);
  void check_indentation(const YAML::Mark& mark);
  void count(Mark mark, const Extent& extent);
  void open(Value::Kind kind, const YAML::Mark& mark, YAML::anchor_t anchor, bool is_flow);
  void close();
  void add_leaf(Value value, YAML::anchor_t anchor, bool is_merge_key);
  void add(Built built, YAML::anchor_t anchor);
  void add_entry(Open& map, const Built& key, ValuePtr value);
  void merge(Open& map, const Value& source, bool may_be_list);

  std::uint32_t file_;
  Diagnostics& diagnostics_;
  std::string_view text_;
  std::vector<Open> open_;
  std::unordered_map<YAML::anchor_t, Built> anchors_;
  Extent total_;
  std::size_t events_ = 0;
  int checked_line_ = -1;
  ValuePtr document_;
};

}  // namespace brood::config
