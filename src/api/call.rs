//! One request from its bytes to its reply's, with no server.

use std::sync::Arc;

use super::failure::{Code, Failure, Result, guarded};
use super::paths::unknown_path;
use super::pool::pool;
use super::problem::Problem;
use super::render::{Format, Rendered, nothing_to_draw};
use super::routes;
use crate::budget::{Budget, Limits, Progress};

/// What an HTTP request would hold.
pub struct Call<'a> {
    /// The route's path, with or without the `/v1/` in front.
    pub route: &'a str,
    /// JSON. None stands for `{}`.
    pub request: Option<&'a [u8]>,
    /// What would be uploaded.
    pub file: Option<&'a [u8]>,
    /// The form of the reply.
    pub format: Format,
    /// What the request is held to.
    pub limits: Limits,
}

impl Call<'_> {
    /// Gives the bytes that the service would, from a pool of `threads` threads, and tells `listener` how far the work has come.
    pub fn run(self, threads: usize, listener: impl Fn(Progress) + Send + Sync + 'static) -> Result<Rendered, Problem> {
        let budget = Budget::new(Arc::new(self.limits.clone())).reporting_to(listener);
        let no_threads = |error| Failure::new(Code::Internal, "", format!("cannot start the threads: {error}"));
        Ok(pool("run".into(), threads).map_err(no_threads)?.install(|| guarded(&budget, || self.answer(&budget)))?)
    }

    fn answer(&self, budget: &Budget) -> Result<Rendered> {
        let name = self.route.trim_start_matches('/');
        let path = format!("/v1/{}", name.strip_prefix("v1/").unwrap_or(name));
        let route = routes::all().find(|route| route.path == path);
        let route = route.ok_or_else(|| Failure::new(Code::NotFound, "", unknown_path(&path)))?;
        if self.file.is_some() && !route.upload {
            return Err(Failure::new(Code::UnsupportedMediaType, "", "this route takes no file; leave it out"));
        } else if self.format == Format::Svg && !route.is_drawn {
            return Err(nothing_to_draw());
        }
        check_size([self.request, self.file].into_iter().flatten().map(<[u8]>::len).sum(), &self.limits)?;
        // As in an upload, a blank request beside a file is none.
        let request = self.request.filter(|json| self.file.is_none() || !json.trim_ascii().is_empty());
        let json = route.read(request, budget)?.run(self.file, budget)?;
        self.format.render(json, route, budget)
    }
}

/// Refuses a body of so many `bytes` if that is over the limit.
pub(crate) fn check_size(bytes: usize, limits: &Limits) -> Result<()> {
    let most = limits.max_body_bytes;
    if bytes <= most {
        return Ok(());
    }
    Err(Failure::new(Code::BodyTooLarge, "", format!("the body is over the limit of {most} bytes; send less")))
}
