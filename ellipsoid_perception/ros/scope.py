"""A share of a node's topics and timers that can be taken down together."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    _StandsInForANode = Any
else:
    _StandsInForANode = object


class NodeScope(_StandsInForANode):
    """Stands in for `node`, and on `close` destroys whatever was created through it."""

    def __init__(self, node: Any) -> None:
        self._node = node
        self._destroyers: dict[Any, Any] = {}

    def __getattr__(self, name: str) -> Any:
        return getattr(self._node, name)

    def create_publisher(self, *args: Any, **kwargs: Any) -> Any:
        return self._own(self._node.create_publisher(*args, **kwargs), self._node.destroy_publisher)

    def create_subscription(self, *args: Any, **kwargs: Any) -> Any:
        subscription = self._node.create_subscription(*args, **kwargs)
        return self._own(subscription, self._node.destroy_subscription)

    def create_timer(self, *args: Any, **kwargs: Any) -> Any:
        return self._own(self._node.create_timer(*args, **kwargs), self._node.destroy_timer)

    def offer(self, *args: Any) -> Any:
        return self._own(self._node.offer(*args), self._node.destroy_service)

    def destroy_subscription(self, subscription: Any) -> None:
        self._destroyers.pop(subscription)(subscription)

    def close(self) -> None:
        while self._destroyers:
            entity, destroy = self._destroyers.popitem()
            destroy(entity)

    def _own(self, entity: Any, destroy: Any) -> Any:
        self._destroyers[entity] = destroy
        return entity
