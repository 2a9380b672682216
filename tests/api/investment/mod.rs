//! The investment routes.
