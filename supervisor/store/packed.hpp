// Columns in the form of base/fields.hpp.
#pragma once

#include "base/fields.hpp"
#include "store/sqlite.hpp"

namespace brood::store {

template <typename Record>
void read_packed(Query& row, Record& record) {
  std::string packed;
  row.read(packed);
  if (!fields::decode(packed, record)) throw_damaged("a record cannot be decoded");
}

}  // namespace brood::store
