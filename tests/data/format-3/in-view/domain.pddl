(define (domain signs)
  (:requirements :strips :typing :negative-preconditions :equality :conditional-effects)
  (:types sign - object)
  (:predicates
    (read ?x0 - sign)
    ; no sign ?d has (distance of (?d.east - ?x0.east, ?d.north - ?x0.north) from the way along (cart.pose[0] - ?x0.east, cart.pose[1] - ?x0.north) <= 0.39895) and -0.50226 < angle (direction of (?x0.east - cart.pose[0], ?x0.north - cart.pose[1]) - 0.0174533 * cart.pose[2] - 3.1416) <= 0.502693 and length of (?x0.east - cart.pose[0], ?x0.north - cart.pose[1]) <= 2.50073
    (in-view ?x0 - sign))

  ; May also change, for other objects: in-view. Plans do not count on that.
  (:action drive
    :parameters (?sign - sign)
    :precondition (and)
    :effect (and (in-view ?sign)
      (forall (?sign-2 - sign) (when (not (= ?sign-2 ?sign)) (not (in-view ?sign-2))))))

  (:action look
    :parameters (?sign - sign)
    :precondition (and (in-view ?sign))
    :effect (and (read ?sign)))
)
