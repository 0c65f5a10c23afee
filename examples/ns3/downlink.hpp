// What a downlink scheduler needs around its policy: queues, reports, proportional-fair weights,
// retransmissions (HARQ) and an outer loop. Each user has one bearer and one antenna.

#pragma once

#include <ns3/ff-mac-common.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <optional>

#include "policies.hpp"

class Downlink {
 public:
  struct Transmission {
    ns3::BuildDataListElement_s data;
    Grant grant;
  };

  Policy policy;
  double outer_target = 0;  // the share of first transmissions to lose; 0 turns the loop off

  void report(uint16_t rnti, std::vector<double> sinr) { users_[rnti].sinr = std::move(sinr); }

  void enqueue(uint16_t rnti, uint8_t channel, uint32_t bytes) {
    if (channel <= kLastSignallingChannel) return;  // which ns-3's ideal RRC does not use
    users_[rnti].channel = channel;
    users_[rnti].backlog = 8.0 * bytes;
  }

  // Takes the acknowledgements that have arrived, and returns what to send in the next subframe.
  std::vector<Transmission> next(const std::vector<ns3::DlInfoListElement_s>& feedback) {
    std::vector<Transmission> sent;
    for (const auto& answer : feedback)
      if (auto again = acknowledge(answer)) sent.push_back(*again);

    // A retransmission keeps its blocks and its powers, and its user gets nothing new.
    Subframe subframe{{}, std::vector<bool>(kBlocks, true), kBlocks};
    std::set<uint16_t> busy;
    for (const auto& [data, grant] : sent) {
      busy.insert(data.m_rnti);
      for (int block : grant.blocks) subframe.is_free[block] = false;
      for (double power : grant.powers) subframe.budget = std::max(subframe.budget - power, 0.0);
    }
    std::vector<uint16_t> rntis;
    for (auto& [rnti, user] : users_) {
      user.past_rate = std::max(user.past_rate * (1 - 1 / kMemory), 1.0);
      if (busy.count(rnti) || user.sinr.empty() || !user.backlog || !idle_process(user)) continue;
      std::vector<double> believed(user.sinr.begin(), user.sinr.begin() + kBlocks);
      for (double& sinr : believed) sinr /= std::pow(10, user.margin_db / 10);
      subframe.users.push_back({believed, 1 / user.past_rate, user.backlog});
      rntis.push_back(rnti);
    }
    if (rntis.empty() || !std::count(subframe.is_free.begin(), subframe.is_free.end(), true))
      return sent;
    std::vector<Grant> grants = policy(subframe);
    for (size_t user = 0; user < rntis.size(); ++user)
      if (!grants[user].blocks.empty()) sent.push_back(start(rntis[user], grants[user]));
    return sent;
  }

 private:
  static constexpr int kProcesses = 8, kLastVersion = 3, kLastSignallingChannel = 2;
  static constexpr double kMemory = 99;  // subframes, as in ns-3's own proportional fairness
  static constexpr double kStepDb = 0.3, kWidestMarginDb = 6;

  struct User {
    std::vector<double> sinr;
    uint8_t channel = 0;
    double backlog = 0, past_rate = 1, margin_db = 0;
    std::map<int, Transmission> unanswered;  // by HARQ process
  };

  static std::optional<int> idle_process(const User& user) {
    for (int process = 0; process < kProcesses; ++process)
      if (!user.unanswered.count(process)) return process;
    return {};
  }

  Transmission start(uint16_t rnti, const Grant& grant) {
    User& user = users_[rnti];
    uint16_t bytes = payload_bits(grant.mcs, grant.blocks.size()) / 8;
    ns3::BuildDataListElement_s data;
    data.m_rlcPduList = {{{user.channel, bytes}}};
    ns3::DlDciListElement_s& dci = data.m_dci;
    data.m_rnti = dci.m_rnti = rnti;
    dci.m_resAlloc = 0;  // a bitmap of groups
    dci.m_rbBitmap = 0;
    for (int block : grant.blocks) dci.m_rbBitmap |= 1 << (block / kGroup);
    dci.m_mcs = {uint8_t(grant.mcs)};
    dci.m_tbsSize = {bytes};
    dci.m_ndi = {1};
    dci.m_rv = {0};
    dci.m_tpc = 1;  // leaves the uplink's power as it is
    dci.m_harqProcess = *idle_process(user);
    user.backlog = std::max(user.backlog - 8.0 * bytes, 0.0);
    user.past_rate += 8.0 * bytes / kMemory;
    return user.unanswered[dci.m_harqProcess] = {data, grant};
  }

  // Returns the retransmission, if one is due.
  std::optional<Transmission> acknowledge(const ns3::DlInfoListElement_s& answer) {
    User& user = users_.at(answer.m_rnti);
    Transmission& last = user.unanswered.at(answer.m_harqProcessId);
    bool lost = answer.m_harqStatus[0] != ns3::DlInfoListElement_s::ACK;
    uint8_t& version = last.data.m_dci.m_rv[0];
    if (version == 0 && outer_target > 0)
      user.margin_db = std::clamp(user.margin_db + kStepDb * (lost - outer_target),
                                  -kWidestMarginDb, kWidestMarginDb);
    if (!lost || version == kLastVersion) {
      user.unanswered.erase(answer.m_harqProcessId);
      return {};
    }
    ++version;
    last.data.m_dci.m_ndi = {0};
    return last;
  }

  std::map<uint16_t, User> users_;
};
