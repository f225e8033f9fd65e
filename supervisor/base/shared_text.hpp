// Text that is copied often and never changed, such as the environment of a thousand services.
#pragma once

#include <memory>
#include <string>
#include <string_view>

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

}  // namespace brood
