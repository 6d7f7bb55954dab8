"""A lifecycle node whose transitions say why they fail, and that a wrong request cannot end."""

import logging
from collections.abc import Callable
from typing import Any

from lifecycle_msgs.srv import ChangeState
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.lifecycle import LifecycleNodeMixin, TransitionCallbackReturn

from ellipsoid_perception.core.errors import InputError
from ellipsoid_perception.ros.nodes.running import PackageNode

logger = logging.getLogger(__name__)


class ManagedNode(LifecycleNodeMixin, PackageNode):
    """A subclass gives the four steps. `deactivate` and `clean_up` must be safe in any state."""

    def __init__(self, name: str) -> None:
        PackageNode.__init__(self, name)
        LifecycleNodeMixin.__init__(self)
        self._failure: Exception | None = None
        self._starting_by_itself = False
        (service,) = (each for each in self.services if each.srv_type is ChangeState)
        service.callback = _refusing_the_impossible(service.callback)

    def configure(self) -> None:
        raise NotImplementedError

    def activate(self) -> None:
        raise NotImplementedError

    def deactivate(self) -> None:
        raise NotImplementedError

    def clean_up(self) -> None:
        raise NotImplementedError

    def start_by_itself(self) -> None:
        """Configure and activate. With nobody to mend a failure and try again, it is raised."""
        self._starting_by_itself = True
        for trigger in (self.trigger_configure, self.trigger_activate):
            trigger()
            if self._failure:
                raise self._failure
        self._starting_by_itself = False

    def on_configure(self, state: Any) -> TransitionCallbackReturn:
        return self._attempt(self.configure, undo=self.clean_up)

    def on_activate(self, state: Any) -> TransitionCallbackReturn:
        return self._attempt(self.activate, undo=self.deactivate)

    def on_deactivate(self, state: Any) -> TransitionCallbackReturn:
        return self._attempt(self.deactivate)

    def on_cleanup(self, state: Any) -> TransitionCallbackReturn:
        return self._attempt(self.clean_up)

    def on_shutdown(self, state: Any) -> TransitionCallbackReturn:
        return self._attempt(self._take_down)

    def on_error(self, state: Any) -> TransitionCallbackReturn:
        return self._attempt(self._take_down)

    def destroy_node(self) -> None:
        self._take_down()
        super().destroy_node()

    def _take_down(self) -> None:
        self.deactivate()
        self.clean_up()

    def _attempt(
        self, step: Callable[[], None], undo: Callable[[], None] = lambda: None
    ) -> TransitionCallbackReturn:
        """rclpy would swallow an exception, and leave the cause unsaid."""
        try:
            step()
        except (InputError, OSError) as error:
            self._failure = error
            if not self._starting_by_itself:
                logger.error("%s", error)
            undo()
            return TransitionCallbackReturn.FAILURE
        except Exception as error:
            self._failure = error
            logger.exception("a transition failed on an internal error, which is worth reporting")
            return TransitionCallbackReturn.ERROR
        return TransitionCallbackReturn.SUCCESS


def _refusing_the_impossible(change_state: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """Asked by its number for a transition that is not possible now, rclpy raises."""

    def answer(request: Any, response: Any) -> Any:
        try:
            return change_state(request, response)
        except rclpy_implementation.RCLError:
            logger.warning("transition %d is not possible in this state", request.transition.id)
            return ChangeState.Response(success=False)

    return answer
