// Text that is copied often and never changed, such as the environment of a thousand services.
#pragma once

#include <memory>
#include <string>
#include <string_view>
#include <unordered_map>

namespace brood {

class SharedText {
 public:
  SharedText() = default;
  explicit SharedText(std::string text)
      : text_(std::make_shared<const std::string>(std::move(text))) {}

  [[nodiscard]] std::string_view view() const {
    return text_ ? std::string_view(*text_) : std::string_view();
  }

 private:
  std::shared_ptr<const std::string> text_;
};

// Gives equal texts one copy.
class TextPool {
 public:
  SharedText share(std::string_view text) {
    if (const auto found = texts_.find(text); found != texts_.end()) return found->second;
    SharedText shared{std::string(text)};
    texts_.emplace(shared.view(), shared);
    return shared;
  }

 private:
  std::unordered_map<std::string_view, SharedText> texts_;
};

}  // namespace brood
