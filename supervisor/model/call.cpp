#include "model/call.hpp"

#include "base/encoding.hpp"
#include "base/strings.hpp"

namespace brood {

Result<> check_shared_name(std::string_view name) {
  if (!name.empty() && name != "/" && name.size() <= max_name_bytes && printable(name) == name)
    return {};
  return fail(quote(name) + " cannot name an event or a lock: expected 1 to " +
              std::to_string(max_name_bytes) + " bytes with no control characters");
}

}  // namespace brood
