// Two ways to decide a subframe: ask the service, or be greedy with ns-3's own error model.

#pragma once

#include <ns3/lte-amc.h>
#include <ns3/lte-mi-error-model.h>
#include <ns3/lte-spectrum-value-helper.h>

#include <functional>
#include <vector>

#include "../fadepower.hpp"

// ns-3 deals out 50 resource blocks in groups of three, and leaves the last two unused.
constexpr int kBandwidth = 50, kGroup = 3, kGroups = 16, kBlocks = kGroup * kGroups;
constexpr int kMcss = 29;
constexpr double kTargetBler = 0.1;
// The channel uses of a resource block. With the true 120, ns-3's curves would beat capacity.
constexpr int kUses = 144;

struct Demand {
  std::vector<double> sinr;  // on each resource block, at the nominal power
  double weight, backlog;
};

struct Subframe {
  std::vector<Demand> users;
  std::vector<bool> is_free;  // by resource block
  double budget;              // in resource blocks at the nominal power
};

struct Grant {
  int mcs = 0;
  std::vector<int> blocks;
  std::vector<double> powers;  // of those blocks, in multiples of the nominal power
};

using Policy = std::function<std::vector<Grant>(const Subframe&)>;

// `options` are fields of the request, such as the code and the power range.
inline Policy from_service(std::shared_ptr<Fadepower> service, nlohmann::json options) {
  return [=](const Subframe& subframe) {
    nlohmann::json request = options;
    request.update({{"group_size", kGroup}, {"target_bler", kTargetBler}, {"power", 1},
                    {"total_power", kUses * subframe.budget}});
    nlohmann::json resources;
    for (bool is_free : subframe.is_free) resources.push_back(is_free ? kUses : 0);
    request["resources"] = {resources};
    for (const Demand& user : subframe.users) {
      request["gamma"].push_back(user.sinr);
      request["weights"].push_back(user.weight);
      request["backlog"].push_back(user.backlog);
    }
    nlohmann::json reply = service->ask("/v1/allocate/schedule", request);

    std::vector<Grant> grants(subframe.users.size());
    for (size_t user = 0; user < grants.size(); ++user) {
      grants[user].mcs = reply["mcs"][user];
      for (int block = 0; block < kBlocks; ++block) {
        if (reply["resources"][user][block] == 0) continue;
        grants[user].blocks.push_back(block);
        grants[user].powers.push_back(reply["powers"][user][block]);
      }
    }
    return grants;
  };
}

inline int payload_bits(int mcs, int blocks) {
  static auto amc = ns3::CreateObject<ns3::LteAmc>();
  return amc->GetDlTbSizeFromMcs(mcs, blocks);
}

// The error rate by which ns-3 decides whether a first transmission is lost.
inline double bler_in_ns3(const std::vector<double>& sinr, const std::vector<int>& blocks, int mcs) {
  ns3::SpectrumValue value(ns3::LteSpectrumValueHelper::GetSpectrumModel(100, kBandwidth));
  std::copy(sinr.begin(), sinr.end(), value.ValuesBegin());
  int bytes = payload_bits(mcs, blocks.size()) / 8;
  return ns3::LteMiErrorModel::GetTbDecodificationStats(value, blocks, bytes, mcs, {}).tbler;
}

// Returns the most bits that can be expected within the target, and their MCS.
inline std::pair<double, int> best_mcs(const Demand& user, const std::vector<int>& blocks) {
  std::pair<double, int> best{0, 0};
  for (int mcs = kMcss - 1; mcs >= 0 && payload_bits(mcs, blocks.size()) > best.first; --mcs) {
    double bler = bler_in_ns3(user.sinr, blocks, mcs);
    if (bler <= kTargetBler)
      best = std::max(best, {payload_bits(mcs, blocks.size()) * (1 - bler), mcs});
  }
  return best;
}

// The baseline, for full buffers: each group goes to the best weighted rate, at the nominal power.
inline std::vector<Grant> greedily(const Subframe& subframe) {
  std::vector<Grant> grants(subframe.users.size());
  for (int first = 0; first < kBlocks; first += kGroup) {
    std::vector<int> group{first, first + 1, first + 2};
    std::pair<double, size_t> best{0, 0};
    for (size_t user = 0; user < grants.size() && subframe.is_free[first]; ++user) {
      const Demand& demand = subframe.users[user];
      best = std::max(best, {demand.weight * best_mcs(demand, group).first, user});
    }
    std::vector<int>& blocks = grants[best.second].blocks;
    if (best.first > 0) blocks.insert(blocks.end(), group.begin(), group.end());
  }
  for (size_t user = 0; user < grants.size(); ++user) {
    Grant& grant = grants[user];
    grant.powers.assign(grant.blocks.size(), 1);
    if (!grant.blocks.empty()) grant.mcs = best_mcs(subframe.users[user], grant.blocks).second;
  }
  return grants;
}
