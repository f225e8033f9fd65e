// Collects what is wrong with a configuration, and shows each fault on its line.
#pragma once

#include <cstddef>
#include <deque>
#include <set>
#include <string>
#include <string_view>
#include <tuple>

#include "config/value.hpp"

namespace brood::config {

class Diagnostics {
 public:
  // Returns the `file` of its marks. The text stays where it is for as long as this object lives.
  std::uint32_t add_file(std::string name, std::string text);
  [[nodiscard]] std::string_view text_of(std::uint32_t file) const { return files_[file].text; }
  [[nodiscard]] std::size_t line_of(Mark mark) const;

  [[nodiscard]] std::string place_of(Mark mark) const;  // "file:line".

  void error(Mark mark, std::string message);
  void warning(Mark mark, std::string message);

  [[nodiscard]] std::size_t error_count() const { return errors_; }

  // More will not be shown, so they are not worth a search for suggestions.
  [[nodiscard]] bool is_full() const { return errors_ >= most_shown; }

  // In the order of the file.
  [[nodiscard]] std::string render(bool with_warnings) const;

  struct Finding {
    std::string file;
    std::size_t line = 0;
    std::size_t column = 0;
    bool is_error = true;
    std::string message;
    std::string excerpt;  // The line, and a caret under the place.
  };
  [[nodiscard]] std::vector<Finding> findings() const;

 private:
  static constexpr std::size_t most_shown = 200;

  struct File {
    std::string name;
    std::string text;
  };
  struct Note {
    std::uint32_t file;
    std::uint32_t offset;
    bool is_error;
    std::string message;

    bool operator<(const Note& other) const {
      return std::tie(file, offset, message) < std::tie(other.file, other.offset, other.message);
    }
  };

  std::deque<File> files_;
  std::set<Note> notes_;  // A fault under an anchor is met once for each alias, and shown once.
  std::size_t errors_ = 0;
  std::size_t warnings_ = 0;
};

}  // namespace brood::config
