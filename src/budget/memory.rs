//! The memory that a service's requests share, and who holds how much of it.
//!
//! A request says what it is about to take, by purpose, and holds the most that it has said for each until it ends.
//! Nothing here waits or allocates: [`super::Budget::reserve`] acts on the [`Grant`].

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::stop::{Signal, Stop};

/// What any heavy calculation may take without saying so. Chosen: no example takes half as much.
const WORKING_BYTES: usize = 16 << 20;

pub(crate) struct Memory {
    most: usize,
    /// The longest that a request waits for its share.
    pub(super) patience: Duration,
    /// Bodies and replies, which the server counts as they come and go.
    pub buffered: AtomicUsize,
    /// Oldest first.
    accounts: Mutex<Vec<Account>>,
}

struct Account {
    request: Arc<Signal>,
    /// What it was expected to need. It holds at least this, so that it seldom has to wait halfway.
    expected: usize,
    claims: Vec<Claim>,
    /// How much more it is waiting for.
    wanted: usize,
    /// Whether it has given back all that it held, and keeps only its place in line.
    is_parked: bool,
}

/// Bytes for one purpose of a request, or of one of its parts.
#[derive(Clone, Copy)]
pub(super) struct Claim {
    /// 0 for the request itself.
    pub part: usize,
    pub purpose: &'static str,
    pub bytes: usize,
}

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Grant {
    Given,
    /// Others hold the memory, and will give it back.
    Later,
    /// All who hold memory are waiting for more, and this request is the youngest.
    Deadlocked,
    /// It would need so many bytes if it were alone, which is too many.
    Never(usize),
}

impl Account {
    fn declared(&self, counts: impl Fn(&Claim) -> bool) -> usize {
        self.claims
            .iter()
            .filter(|claim| counts(claim))
            .map(|claim| claim.bytes)
            .fold(WORKING_BYTES, usize::saturating_add)
    }

    fn held(&self) -> usize {
        if self.is_parked { 0 } else { self.declared(|_| true).max(self.expected) }
    }

    fn demand(&self) -> usize {
        self.held().saturating_add(self.wanted)
    }

    /// Gives what the claim was before.
    fn set(&mut self, claim: Claim, bytes: impl Fn(usize) -> usize) -> usize {
        let found = self.claims.iter().position(|it| (it.part, it.purpose) == (claim.part, claim.purpose));
        let before = found.map_or(0, |index| self.claims.swap_remove(index).bytes);
        self.claims.push(Claim { bytes: bytes(before), ..claim });
        before
    }
}

impl Memory {
    pub fn new(most: usize, patience: Duration) -> Self {
        Self { most, patience, buffered: AtomicUsize::new(0), accounts: Mutex::default() }
    }

    pub fn most(&self) -> usize {
        self.most
    }

    /// What the running calculations hold.
    pub fn reserved(&self) -> usize {
        self.accounts().iter().map(Account::held).sum()
    }

    /// The same with what they are waiting for.
    pub fn demanded(&self) -> usize {
        self.accounts().iter().map(Account::demand).fold(0, usize::saturating_add)
    }

    /// Stops the youngest request that still runs, for a process that has grown past what its requests declared. False if
    /// there is none.
    pub fn shed(&self) -> bool {
        let accounts = self.accounts();
        let is_alone = accounts.len() == 1 && self.buffered.load(Ordering::Relaxed) <= self.most / 2;
        let youngest = accounts.iter().rev().find(|it| !it.is_parked && !it.request.is_stopped());
        youngest.map(|it| it.request.stop(if is_alone { Stop::TooLarge(None) } else { Stop::Crowded })).is_some()
    }

    /// Opens an account, or takes up a parked one. Those who came earlier come first, as long as one of them can go on.
    pub(super) fn admit(&self, request: &Arc<Signal>, expected: usize, carried: usize) -> Grant {
        let mut accounts = self.accounts();
        let (parked, free, room) =
            (place_of(request, &accounts), self.free(&accounts), self.most.saturating_sub(carried));
        // A guess may take half of the room. What is known may take all that waiting bodies leave.
        let most = if parked.is_some() { room / 3 * 2 } else { room / 2 };
        let expected = expected.saturating_add(WORKING_BYTES).min(most).max(WORKING_BYTES);
        let earlier = &accounts[..parked.unwrap_or(accounts.len())];
        let is_next =
            earlier.iter().all(|it| it.wanted == 0) || parked.is_none() && accounts.iter().all(|it| it.wanted > free);
        let account =
            Account { request: Arc::clone(request), expected, claims: Vec::new(), wanted: 0, is_parked: false };
        match (parked, is_next && expected <= free) {
            (None, true) => accounts.push(account),
            (Some(place), true) => accounts[place] = account,
            (None, false) => return Grant::Later,
            (Some(place), false) => {
                accounts[place].wanted = expected;
                return Grant::Later;
            }
        }
        Grant::Given
    }

    /// Raises a claim if there is room. The request's body, of `carried` bytes, is among the buffered ones.
    pub(super) fn raise(&self, request: &Arc<Signal>, claim: Claim, carried: usize, will_wait: bool) -> Grant {
        let mut accounts = self.accounts();
        let free = self.free(&accounts);
        let Some(place) = place_of(request, &accounts) else { return Grant::Given };
        let account = &mut accounts[place];
        let held = account.held();
        let before = account.set(claim, |before| before.max(claim.bytes));
        let alone = account.declared(|it| it.part == 0 || it.part == claim.part).saturating_add(carried);
        let more = account.held() - held;
        account.wanted = 0;
        if before >= claim.bytes || alone <= self.most && more <= free {
            return Grant::Given;
        }
        account.set(claim, |_| before);
        if alone > self.most {
            return Grant::Never(alone);
        }
        account.wanted = if will_wait { more } else { 0 };
        let holds = |others: &[Account]| others.iter().any(|it| !it.is_parked);
        let is_youngest = holds(&accounts[..place]) && !holds(&accounts[place + 1..]);
        let is_stuck = is_youngest && accounts.iter().all(|it| it.is_parked || it.wanted > free);
        if is_stuck { Grant::Deadlocked } else { Grant::Later }
    }

    /// Sets a claim whether or not there is room.
    pub(super) fn set(&self, request: &Arc<Signal>, claim: Claim) {
        self.change(request, |account| _ = account.set(claim, |_| claim.bytes));
    }

    /// Gives back all that a part holds. With part 0 that closes the account.
    pub(super) fn close(&self, request: &Arc<Signal>, part: usize) {
        match part {
            0 => self.accounts().retain(|account| !Arc::ptr_eq(&account.request, request)),
            _ => self.change(request, |account| {
                account.claims.retain(|claim| claim.part != part);
                account.wanted = 0;
            }),
        }
    }

    /// Gives back all that a request holds, and says how much that was, with what it wanted.
    pub(super) fn park(&self, request: &Arc<Signal>) -> usize {
        let mut demand = 0;
        self.change(request, |account| (demand, account.is_parked) = (account.demand(), true));
        demand
    }

    fn change(&self, request: &Arc<Signal>, change: impl FnOnce(&mut Account)) {
        let mut accounts = self.accounts();
        if let Some(place) = place_of(request, &accounts) {
            change(&mut accounts[place]);
        }
    }

    fn free(&self, accounts: &[Account]) -> usize {
        let held =
            accounts.iter().map(Account::held).fold(self.buffered.load(Ordering::Relaxed), usize::saturating_add);
        self.most.saturating_sub(held)
    }

    fn accounts(&self) -> MutexGuard<'_, Vec<Account>> {
        self.accounts.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn place_of(request: &Arc<Signal>, accounts: &[Account]) -> Option<usize> {
    accounts.iter().position(|account| Arc::ptr_eq(&account.request, request))
}

#[cfg(test)]
mod tests {
    use super::*;

    const MB: usize = 1 << 20;

    /// 100 MB, and two requests that hold 16 MB each.
    fn shared() -> (Memory, [Arc<Signal>; 2]) {
        let (memory, requests) = (Memory::new(100 * MB, Duration::ZERO), <[Arc<Signal>; 2]>::default());
        requests.iter().for_each(|request| assert_eq!(memory.admit(request, 0, 0), Grant::Given));
        (memory, requests)
    }

    fn rows(megabytes: usize) -> Claim {
        Claim { part: 0, purpose: "rows", bytes: megabytes * MB }
    }

    #[test]
    fn a_purpose_holds_the_most_that_was_said_for_it() {
        let (memory, [first, _]) = shared();
        for claim in [rows(30), rows(40), rows(10), Claim { part: 1, ..rows(5) }] {
            assert_eq!(memory.raise(&first, claim, 0, true), Grant::Given);
        }
        assert_eq!(memory.reserved(), 77 * MB);
        memory.close(&first, 1);
        assert_eq!(memory.reserved(), 72 * MB);
        memory.close(&first, 0);
        assert_eq!(memory.reserved(), 16 * MB);
    }

    #[test]
    fn one_who_waits_is_served_before_a_newcomer() {
        let (memory, [first, second]) = shared();
        assert_eq!(memory.raise(&first, rows(80), 5 * MB, true), Grant::Never(101 * MB));
        assert_eq!(memory.raise(&first, rows(80), 0, true), Grant::Later);
        assert_eq!(memory.admit(&Arc::default(), 0, 0), Grant::Later);
        memory.close(&second, 0);
        assert_eq!(memory.raise(&first, rows(80), 0, true), Grant::Given);
    }

    #[test]
    fn the_youngest_gives_way_when_all_are_waiting() {
        let (memory, [first, second]) = shared();
        assert_eq!(memory.raise(&second, rows(80), 0, true), Grant::Later);
        assert_eq!(memory.raise(&first, rows(80), 0, true), Grant::Later);
        assert_eq!(memory.raise(&second, rows(80), 0, true), Grant::Deadlocked);
        assert_eq!((memory.park(&second), memory.admit(&second, 0, 0)), (96 * MB, Grant::Later));
        assert_eq!(memory.raise(&first, rows(80), 0, true), Grant::Given);
        memory.close(&first, 0);
        assert_eq!([&Arc::default(), &second].map(|it| memory.admit(it, 0, 0)), [Grant::Later, Grant::Given]);
    }

    #[test]
    fn shedding_blames_a_request_only_if_it_is_alone() {
        let (memory, [first, second]) = shared();
        memory.shed();
        assert_eq!((first.cause(), second.cause()), (None, Some(Stop::Crowded)));
        memory.close(&second, 0);
        memory.shed();
        assert_eq!(first.cause(), Some(Stop::TooLarge(None)));
    }
}
