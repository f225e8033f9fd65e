// The last lines of the selected node's output.
#pragma once

#include <deque>

#include "cli/source.hpp"

namespace brood::cli::top {

class Tail {
 public:
  struct Entry {
    std::string origin;  // The path below the node; empty for the node's own.
    std::string text;
    bool is_stderr = false;
  };

  // Adds what is new, or starts afresh if it is another node. NodeId{} is none.
  void follow(Source& source, const control::NodeView& node);

  [[nodiscard]] NodeId node() const { return node_; }
  [[nodiscard]] const std::deque<Entry>& entries() const { return entries_; }
  [[nodiscard]] const std::string& trouble() const { return trouble_; }

  // How many of the newest lines are scrolled out of sight.
  [[nodiscard]] std::size_t skipped() const { return skipped_; }
  void scroll_back(std::ptrdiff_t lines, std::size_t page);

 private:
  NodeId node_{};
  LineReader reader_;
  std::deque<Entry> entries_;
  std::size_t skipped_ = 0;
  std::string trouble_;
};

}  // namespace brood::cli::top
