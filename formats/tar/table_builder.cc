#include "formats/tar/table_builder.h"

#include <deque>
#include <numeric>
#include <random>

#include "absl/container/flat_hash_map.h"

#include "absl/strings/str_split.h"
#include "formats/tar/headers.h"
#include "formats/tar/table.h"

namespace framefs::tar {
namespace {

using PathNames = std::vector<absl::string_view>;

PathNames NamesOf(absl::string_view path) {
  return absl::StrSplit(path, '/',
                        [](absl::string_view step) { return !step.empty() && step != "."; });
}

Status CheckPath(const Entry& entry) {
  RETURN_IF_ERROR(entry.refusal);
  RETURN_IF_ERROR(kMemberPathLimit.Check(std::max(entry.path.size(), entry.link.size())));
  const PathNames steps = NamesOf(entry.path);
  RETURN_IF_ERROR(kMemberDepthLimit.Check(steps.size()));
  for (const absl::string_view step : steps) {
    if (step == "..") return Malformed("its path has ..");
    RETURN_IF_ERROR(kMemberNameLimit.Check(step.size()));
  }
  if (steps.empty() && entry.kind != ExtraKind::kFolder) return Malformed("it has no name");
  return entry.kind == ExtraKind::kLink && entry.link.empty() ? Malformed("it is an empty link")
                                                              : OkStatus();
}

template <typename T>
Status AppendTo(Spill& spill, const T& value) {
  return spill.Append({reinterpret_cast<const uint8_t*>(&value), sizeof value}).status();
}

// The tree, while it is being made.
class Tree {
 public:
  explicit Tree(uint64_t seed) : seed_(seed), slots_(kFirstSlotCount) { Add(0, 0, 0); }

  size_t size() const { return entries_.size(); }
  uint64_t memory() const {
    // With its hash, its slots while those are doubled, and its share of the lists in Write.
    constexpr uint64_t kPerEntry = sizeof(TreeEntry) + 28;
    constexpr uint64_t kPerLinkCount = 32;
    return (size() + kFirstSlotCount) * kPerEntry + link_counts_.size() * kPerLinkCount;
  }

  // `path` is at `path_offset` in the table. Fails if the member must be left out.
  Status Insert(const Record& record, uint64_t record_offset, absl::string_view path,
                uint64_t path_offset, absl::string_view link) {
    TreeEntry member{.record = TreeEntry::PackRecord(record_offset, record.kind),
                     .number = ++last_number_};
    if (record.is_hard_link != 0) {
      const uint32_t target = Find(link);
      if (target == 0 || entries_[target].kind() == ExtraKind::kFolder) {
        return Malformed("it is a hard link to no earlier file");
      }
      member = entries_[target];
      link_counts_[member.number] = 0;
    }
    uint32_t at = 0;
    for (const absl::string_view step : NamesOf(path)) {
      if (entries_[at].kind() != ExtraKind::kFolder)
        return Malformed("its path leads through a file or a link");
      const uint64_t hash = HashOfName(seed_, at, step);
      const uint32_t child = SlotOf(hash);
      const uint64_t name_offset = path_offset + static_cast<size_t>(step.data() - path.data());
      at = child != 0 ? child : Add(at, TreeEntry::PackName(name_offset, step.size()), hash);
    }
    if (entries_[at].kind() != ExtraKind::kFolder || member.kind() != ExtraKind::kFolder)
      entries_[at].number = member.number;
    entries_[at].record = member.record;
    return OkStatus();
  }

  // A counting sort by parent puts the children of each folder together.
  Status Write(Spill& table, Trailer& trailer) {
    hashes_ = {};
    std::vector<uint32_t> ends(size() + 1);  // of each folder's children, once they are placed
    for (size_t i = 1; i < size(); ++i) {
      ++ends[entries_[i].parent + 1];
      if (const auto linked = link_counts_.find(entries_[i].number); linked != link_counts_.end())
        ++linked->second;
    }
    std::partial_sum(ends.begin(), ends.end(), ends.begin());
    trailer.entries = table.size();
    for (size_t i = 0; i < size(); ++i) {
      const auto linked = link_counts_.find(entries_[i].number);
      RETURN_IF_ERROR(
          AppendTo(table, SavedTreeEntry{entries_[i], ends[i], ends[i + 1] - ends[i],
                                         linked == link_counts_.end() ? 1 : linked->second}));
    }
    std::vector<uint32_t> children(size() - 1);
    for (uint32_t i = 1; i < size(); ++i) children[ends[entries_[i].parent]++] = i;
    const auto append = [&](const std::vector<uint32_t>& numbers) {
      return table.Append(
          {reinterpret_cast<const uint8_t*>(numbers.data()), numbers.size() * sizeof(uint32_t)});
    };
    ASSIGN_OR_RETURN(trailer.children, append(children));
    ASSIGN_OR_RETURN(trailer.slots, append(slots_));
    return OkStatus();
  }

 private:
  static constexpr size_t kFirstSlotCount = 1024;

  uint32_t& SlotOf(uint64_t hash) {
    size_t slot = hash % slots_.size();
    while (slots_[slot] != 0 && hashes_[slots_[slot]] != hash) slot = (slot + 1) % slots_.size();
    return slots_[slot];
  }

  uint32_t Find(absl::string_view path) {
    uint32_t at = 0;
    for (const absl::string_view step : NamesOf(path)) {
      at = SlotOf(HashOfName(seed_, at, step));
      if (at == 0) break;
    }
    return at;
  }

  // Adds an implied folder.
  uint32_t Add(uint32_t parent, uint64_t name, uint64_t hash) {
    const auto added = static_cast<uint32_t>(size());
    entries_.push_back(
        {name, TreeEntry::PackRecord(kNoRecord, ExtraKind::kFolder), parent, ++last_number_});
    hashes_.push_back(hash);
    SlotOf(hash) = added;
    if (3 * size() > 2 * slots_.size()) {
      slots_ = std::vector<uint32_t>(2 * slots_.size());
      for (uint32_t i = 1; i < size(); ++i) SlotOf(hashes_[i]) = i;
    }
    return added;
  }

  const uint64_t seed_;
  std::deque<TreeEntry> entries_;
  std::deque<uint64_t> hashes_;
  std::vector<uint32_t> slots_;
  absl::flat_hash_map<uint32_t, uint32_t> link_counts_;  // by number, for those with hard links
  uint32_t last_number_ = 0;
};

// While the bytes go by, it only writes records, which takes no memory.
class TableBuilder final : public MemberScanner {
 public:
  explicit TableBuilder(const SpillMaker& spills) : table_(spills()) {}

  // After the end marker, it looks for anything but zeros.
  uint64_t wanted() const override {
    if (!has_seen_end_marker()) return parser_.wanted();
    return may_go_on_ ? kUnknownSize : parser_.end_of_members().value_or(0) + zeros_at_end_;
  }

  Status Feed(uint64_t offset, ByteSpan bytes) override {
    constexpr uint64_t kMostZerosRead = 64 * kMiB;
    RETURN_IF_ERROR(parser_.Feed(offset, bytes));
    if (wanted() < offset || wanted() - offset >= bytes.size()) return OkStatus();
    const absl::string_view after_end = AsText(bytes).substr(wanted() - offset);
    zeros_at_end_ += after_end.size();
    may_go_on_ = !IsAllZeros(after_end) || zeros_at_end_ > kMostZerosRead;
    return OkStatus();
  }

  uint64_t table_size() const override {
    // An entry is also among its folder's children, and has up to three slots.
    constexpr uint64_t kPerEntry = sizeof(SavedTreeEntry) + 4 * sizeof(uint32_t);
    return table_->size() + most_entries_ * kPerEntry;
  }
  bool has_seen_header() const override { return parser_.has_seen_header(); }

  StatusOr<ByteSourcePtr> Finish(uint64_t readable, const Status& why,
                                 DecoderLimits& limits) override {
    std::random_device random;
    trailer_.seed = uint64_t{random()} << 32 | random();
    Tree tree(trailer_.seed);
    RETURN_IF_ERROR(InsertAll(tree, limits));
    RETURN_IF_ERROR(tree.Write(*table_, trailer_));
    Status damage = parser_.damage();
    // Some writers leave out the end marker. As for tar, every member is then still whole.
    std::optional<uint64_t> end = parser_.end_of_members();
    if (!has_seen_end_marker() && (wanted() > readable || !why.ok())) end.reset();
    if (!end) {
      const std::string where = wanted() > readable ? absl::StrCat("in the member ", last_path_)
                                                    : absl::StrCat("after the member ", last_path_);
      damage.Update(why.ok() ? Damage("the tar archive is cut short ", where)
                             : ErrorAt(why, "the tar archive breaks off ", where));
    }
    damage.Update(refusal_);
    const bool ends_as_usual = has_seen_end_marker() && !may_go_on_ && why.ok();
    const bool may_lack_members = trailer_.left_out_count > 0 || (damage.ok() && !ends_as_usual);
    std::string summary;
    AppendLe(summary, static_cast<uint8_t>((absl::IsDataLoss(damage) ? kFailureIsDamage : 0) |
                                           (end ? kStatesEndOfMembers : 0) |
                                           (may_lack_members ? kMayLackMembers : 0)));
    AppendSized(summary, damage.message());
    if (end) AppendLe(summary, *end);
    ASSIGN_OR_RETURN(trailer_.summary, table_->Append(AsBytes(summary + left_out_)));
    RETURN_IF_ERROR(AppendTo(*table_, trailer_));
    return table_;
  }

 private:
  bool has_seen_end_marker() const { return parser_.wanted() == kUnknownSize; }

  Status AddRecord(const Entry& entry) {
    RETURN_IF_ERROR(kMemberCountLimit.Check(++trailer_.member_count));
    last_path_ = entry.path.substr(0, kMemberNameLimit.most);
    if (const Status usable = CheckPath(entry); !usable.ok()) {
      LeaveOut(entry.path, usable);
      return OkStatus();
    }
    CountEntriesFor(entry.path);
    Record record{.size = entry.size,
                  .data_offset = entry.data_offset,
                  .seconds = entry.seconds,
                  .nanoseconds = static_cast<uint32_t>(entry.nanoseconds),
                  .part_count = static_cast<uint32_t>(entry.parts.size()),
                  .rights = entry.rights,
                  .path_size = static_cast<uint16_t>(entry.path.size()),
                  .link_size = static_cast<uint16_t>(entry.link.size()),
                  .kind = entry.kind,
                  .is_hard_link = entry.is_hard_link};
    for (const Part& part : entry.parts) record.stored_size += part.size;
    std::string bytes;
    AppendLe(bytes, record);
    absl::StrAppend(&bytes, entry.path, entry.link);
    for (const Part& part : entry.parts) AppendLe(bytes, part);
    RETURN_IF_ERROR(kMemberListLimit.Check(table_->size() + bytes.size()));
    return table_->Append(AsBytes(bytes)).status();
  }

  // A path implies an entry for each of its folders, but for those that the one before it has.
  void CountEntriesFor(const std::string& path) {
    const auto own_part = std::ranges::mismatch(path, last_counted_path_).in1;
    most_entries_ += 1 + static_cast<uint64_t>(std::count(own_part, path.end(), '/'));
    last_counted_path_ = path;
  }

  Status InsertAll(Tree& tree, DecoderLimits& limits) {
    HeaderReader reader(*table_);
    for (uint64_t offset = 0; offset < table_->size();) {
      RETURN_IF_ERROR(limits.Claim((tree.memory() / kMiB + 1) * kMiB));
      RETURN_IF_ERROR(limits.Advance(kBlockSize));
      RETURN_IF_ERROR(kMemberCountLimit.Check(tree.size() - 1));
      ASSIGN_OR_RETURN(ByteReader head, reader.Fields(offset, sizeof(Record)));
      const auto record = head.Le<Record>();
      const size_t text_size = size_t{record.path_size} + record.link_size;
      ASSIGN_OR_RETURN(ByteReader text, reader.Fields(offset + sizeof record, text_size));
      const absl::string_view path = text.Text(record.path_size);
      const Status inserted =
          tree.Insert(record, offset, path, offset + sizeof record, AsText(text.rest()));
      if (!inserted.ok()) LeaveOut(path, inserted);
      offset += record.SizeInTable();
    }
    return OkStatus();
  }

  void LeaveOut(absl::string_view path, const Status& reason) {
    constexpr uint64_t kMostNamed = 100;
    path = path.substr(0, kMemberPathLimit.most);
    if (IsPermanent(reason))
      refusal_.Update(ErrorAt(reason, "the member ", path.substr(0, kMemberNameLimit.most)));
    if (++trailer_.left_out_count > kMostNamed) return;
    AppendSized(left_out_, path);
    AppendSized(left_out_, reason.message());
  }

  const SpillPtr table_;
  HeaderParser parser_{[this](const Entry& entry) { return AddRecord(entry); }};
  Trailer trailer_{};
  std::string last_path_;
  std::string last_counted_path_;
  uint64_t most_entries_ = 0;           // that the tree will have
  uint64_t zeros_at_end_ = kBlockSize;  // from the start of the end marker
  bool may_go_on_ = false;              // as archives that were joined do
  std::string left_out_;
  Status refusal_;  // the first member that is damaged or past a limit
};

}  // namespace

std::unique_ptr<MemberScanner> MakeTableBuilder(const SpillMaker& spills) {
  return std::make_unique<TableBuilder>(spills);
}

}  // namespace framefs::tar
