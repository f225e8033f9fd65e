// Puts whole lines back together from pieces of several sources' output.
#pragma once

#include <map>
#include <string>
#include <string_view>

namespace brood::logs {

template <typename Source>
class LineJoiner {
 public:
  // Calls `take(line)` for each line that is now whole, without its newline.
  template <typename Take>
  void add(const Source& source, std::string_view bytes, Take take) {
    constexpr std::size_t longest_line = std::size_t{4} << 20U;
    std::string partial;
    if (auto held = partials_.extract(source)) partial = std::move(held.mapped());
    for (std::size_t end = bytes.find('\n'); end != std::string_view::npos;
         end = bytes.find('\n')) {
      take(partial.empty() ? bytes.substr(0, end) : partial.append(bytes.substr(0, end)));
      partial.clear();
      bytes.remove_prefix(end + 1);
    }
    partial += bytes;
    if (partial.size() > longest_line) {
      take(partial);
    } else if (!partial.empty()) {
      partials_.emplace(source, std::move(partial));
    }
  }

 private:
  std::map<Source, std::string> partials_;
};

}  // namespace brood::logs
