(define (domain blocks)
  (:requirements :strips :typing :negative-preconditions :equality)
  (:types block - object)
  (:predicates
    (on ?x0 - block ?x1 - block)
    (ontable ?x0 - block)
    ; robot.holding = ""
    (robot-holding-empty)
    ; robot.holding names ?x0
    (robot-holding ?x0 - block)
    ; no block ?b has (on ?b ?x0)
    (nothing-on ?x0 - block))

  ; Runs the action (pick ?block).
  (:action pick-nothing-on
    :parameters (?block - block ?block-2 - block)
    :precondition (and (nothing-on ?block) (on ?block ?block-2) (robot-holding-empty))
    :effect (and (nothing-on ?block-2) (robot-holding ?block) (not (on ?block ?block-2))
      (not (robot-holding-empty))))

  ; Runs the action (pick ?block).
  (:action pick-from-ontable
    :parameters (?block - block)
    :precondition (and (nothing-on ?block) (ontable ?block) (robot-holding-empty))
    :effect (and (robot-holding ?block) (not (ontable ?block)) (not (robot-holding-empty))))

  ; Runs the action (putontable).
  (:action putontable
    :parameters (?block - block)
    :precondition (and (robot-holding ?block))
    :effect (and (ontable ?block) (robot-holding-empty) (not (robot-holding ?block))))

  ; Runs the action (stack ?block).
  (:action stack
    :parameters (?block - block ?block-2 - block)
    :precondition (and (nothing-on ?block) (robot-holding ?block-2) (not (= ?block ?block-2)))
    :effect (and (on ?block-2 ?block) (robot-holding-empty) (not (nothing-on ?block))
      (not (robot-holding ?block-2))))
)
